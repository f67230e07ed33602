vm_test_dependencies = [harness_dep, storage_dep]
vm_test_sources = files('harness.cc')
vm_test_sources += files('services_test.cc')
vm_test_sources += files('container_test.cc', 'disk_test.cc', 'first_stage_test.cc')
vm_test_sources += files('command_test.cc', 'devices_test.cc')

test('vm',
  executable('vm_test', vm_test_sources, dependencies: vm_test_dependencies,
    override_options: test_options, build_by_default: false),
  suite: 'vm', protocol: 'gtest', timeout: 1800)
