diff_needs = [check_dep, trace_dep]
diff_dep = declare_dependency(
  link_with: static_library('diff',
    'command.cc',
    'differences.cc',
    'inventory.cc',
    'of_trace.cc',
    'of_tree.cc',
    dependencies: diff_needs),
  dependencies: diff_needs)
