apex_dep = declare_dependency(
  link_with: static_library('apex', 'manifest.cc', dependencies: [os_dep, json_dep]),
  dependencies: os_dep)
