# Each folder adds its entry: name -> [sources, dependencies].
unit_tests = {}

subdir('os')
subdir('engine')
subdir('rc')
subdir('check')
subdir('props')
subdir('propertyd')
subdir('subcontextd')
subdir('storage')
subdir('first_stage')
subdir('ueventd')
subdir('tools')

foreach name, parts : unit_tests
  program = executable(name + '_test', parts[0], dependencies: [gtest_dep, parts[1]],
    override_options: test_options, build_by_default: false)
  test(name, program, suite: 'unit', protocol: 'gtest', timeout: 300)
endforeach
