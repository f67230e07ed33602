os_dep = declare_dependency(
  link_with: static_library('os',
    'conventions.cc', 'files.cc', 'helper.cc', 'libc_ids.cc', 'log.cc', 'mapping.cc', 'place.cc',
    'process.cc', 'root.cc', 'sockets.cc', 'status.cc', 'users.cc',
    include_directories: root_include, dependencies: absl_dep),
  include_directories: root_include,
  dependencies: absl_dep)
