selinux_setup_dep = declare_dependency(
  link_with: static_library('selinux_setup', 'policy_choice.cc', 'selinux_setup.cc',
    dependencies: [policy_update_dep, props_dep]),
  dependencies: [policy_update_dep, props_dep])
