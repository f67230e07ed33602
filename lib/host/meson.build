host_dep = declare_dependency(
  link_with: static_library('host', 'folders.cc', 'tools.cc', dependencies: storage_dep),
  dependencies: storage_dep)
