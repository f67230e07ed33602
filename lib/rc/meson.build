rc_dependencies = [text_dep, model_dep, dependency('libcap', static: true)]
rc_dep = declare_dependency(
  link_with: static_library('rc',
    'arguments.cc', 'keywords.cc', 'loader.cc', 'mistakes.cc', 'needs.cc', 'options.cc', 'parser.cc',
    'program_head.cc',
    dependencies: rc_dependencies),
  dependencies: rc_dependencies)
