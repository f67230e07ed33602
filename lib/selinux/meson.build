# Apart, since these need no libselinux, and the first stage links them.
contexts_dep = declare_dependency(
  link_with: static_library('selinux-contexts', 'selinux.cc', 'stock_policy.cc',
    dependencies: [os_dep, text_dep]),
  dependencies: [os_dep, text_dep])

selinux_needs = [
  contexts_dep, threads_dep, cpp.find_library('mbedcrypto', static: true),
  dependency('libselinux', static: true), dependency('libcap', static: true),
]
selinux_dep = declare_dependency(
  link_with: static_library('selinux-labels',
    'capabilities.cc', 'file_contexts.cc', 'policy.cc', 'policy_files.cc',
    'label_table.cc', 'restorecon.cc',
    dependencies: selinux_needs),
  # Only code of libselinux that is dropped calls these, and glibc warns when they are linked.
  link_args: ['-Wl,--wrap=getgrouplist,--wrap=getgrnam_r,--wrap=getpwnam_r'],
  dependencies: selinux_needs)
