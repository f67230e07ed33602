test('explain',
  executable('explain_test',
    'causes_test.cc',
    'diff_test.cc',
    'page_test.cc',
    dependencies: booted_system_dep, override_options: test_options, build_by_default: false),
  suite: 'boot', protocol: 'gtest', timeout: 600)
