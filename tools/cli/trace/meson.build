trace_needs = [elf_dep, frame_dep]
trace_dep = declare_dependency(
  link_with: static_library('trace',
    'remote_files.cc',
    'spans.cc',
    'trace.cc',
    dependencies: trace_needs, override_options: small_code),
  dependencies: trace_needs)
