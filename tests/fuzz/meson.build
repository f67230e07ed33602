fuzz_dependencies = [
  check_dep, disk_formats_dep, elf_dep, modules_dep, policy_update_dep, propertyd_dep,
  subcontextd_dep, system_dep, unpack_dep, wire_dep,
]
fuzz_sources = files('binary_targets.cc', 'targets.cc', 'text_targets.cc')

if get_option('fuzz')
  executable('fuzz', 'main.cc', fuzz_sources, dependencies: fuzz_dependencies,
    link_args: '-fsanitize=fuzzer', build_by_default: false)
else
  test('fuzz-seeds',
    executable('seeds_test', 'seeds_test.cc', fuzz_sources,
      dependencies: [gtest_dep, fuzz_dependencies], override_options: test_options,
      build_by_default: false),
    suite: 'unit', protocol: 'gtest', timeout: 300)
endif
