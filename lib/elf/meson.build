elf_dep = declare_dependency(
  link_with: static_library('elf', 'libraries.cc', 'object.cc', 'search_paths.cc',
    dependencies: text_dep),
  dependencies: text_dep)
