test('vm',
  executable('vm_test',
    'harness.cc', 'command_test.cc', 'container_test.cc', 'devices_test.cc', 'disk_test.cc',
    'first_stage_test.cc', 'labelled_daemons_test.cc', 'services_test.cc',
    dependencies: [harness_dep, storage_dep], override_options: test_options,
    build_by_default: false),
  suite: 'vm', protocol: 'gtest', timeout: 1800)
