devices_dep = declare_dependency(
  link_with: static_library('devices',
    'names.cc', 'rules.cc', 'rules_loader.cc', 'rules_parser.cc', 'sysfs.cc', 'uevent.cc',
    dependencies: [os_dep, model_dep, text_dep]),
  dependencies: [os_dep, model_dep, text_dep])
