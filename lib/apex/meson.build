apex_dep = declare_dependency(
  link_with: static_library('apex', 'manifest.cc', dependencies: [os_dep, json_dep]),
  dependencies: os_dep)

policy_update_needs = [disk_formats_dep, selinux_dep, dependency('zlib', static: true)]
policy_update_dep = declare_dependency(
  link_with: static_library('policy-update', 'policy_update.cc', 'zip.cc',
    dependencies: policy_update_needs),
  dependencies: policy_update_needs)
