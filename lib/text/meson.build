text_dep = declare_dependency(
  link_with: static_library('text',
    'decode.cc', 'expand.cc', 'hints.cc', 'lines.cc', 'numbers.cc', 'tokenizer.cc',
    dependencies: os_dep),
  dependencies: os_dep)
