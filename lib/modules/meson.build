modules_dep = declare_dependency(
  link_with: static_library('modules', 'catalog.cc', 'loader.cc',
    dependencies: [os_dep, text_dep, threads_dep]),
  dependencies: [os_dep, text_dep, threads_dep])
