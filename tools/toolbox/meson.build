toolbox_needs = [props_dep, selinux_dep]
toolbox_dep = declare_dependency(
  link_with: static_library('toolbox',
    'labels.cc', 'main.cc', 'power.cc', 'reading.cc', 'setting.cc', 'watchdogd.cc',
    dependencies: toolbox_needs),
  dependencies: toolbox_needs)
