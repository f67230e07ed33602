toolbox_needs = [props_dep, selinux_dep]
toolbox_dep = declare_dependency(
  link_with: static_library('toolbox',
    'labels.cc', 'main.cc', 'power.cc', 'reading.cc', 'setting.cc', 'watchdogd.cc',
    dependencies: toolbox_needs, override_options: small_code),
  dependencies: toolbox_needs)
