selinux_setup_dep = declare_dependency(
  link_with: static_library('selinux_setup', 'policy_choice.cc', 'selinux_setup.cc',
    dependencies: [selinux_dep, props_dep]),
  dependencies: [selinux_dep, props_dep])
