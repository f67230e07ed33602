devices_dep = declare_dependency(
  link_with: static_library('devices',
    'names.cc', 'rules.cc', 'rules_loader.cc', 'rules_parser.cc', 'sysfs.cc', 'uevent.cc',
    dependencies: [os_dep, model_dep, text_dep]),
  dependencies: [os_dep, model_dep, text_dep])

# Apart, so that the host tool does not link libblkid.
disk_links_needs = [devices_dep, dependency('blkid', static: true)]
disk_links_dep = declare_dependency(
  link_with: static_library('disk-links', 'disk_links.cc', dependencies: disk_links_needs),
  dependencies: disk_links_needs)
