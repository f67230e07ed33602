test('arm',
  executable('arm_test', '../vm/harness.cc', 'android_test.cc', 'example_test.cc',
    'phone_test.cc',
    dependencies: [booted_system_dep, storage_dep, test_images_dep], override_options: test_options,
    build_by_default: false),
  suite: 'arm', protocol: 'gtest', timeout: 2400)

test('encrypt-data', find_program('encrypt-data'),
  args: [splinit_tool, meson.current_build_dir() / 'encrypted', '--arch=arm64'],
  suite: 'arm', is_parallel: false, timeout: 3600)
