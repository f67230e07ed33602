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

unit_test_programs = []
foreach name, parts : unit_tests
  program = executable(name + '_test', parts[0], dependencies: [gtest_dep, parts[1]],
    override_options: test_options, build_by_default: false)
  test(name, program, suite: 'unit', protocol: 'gtest', timeout: 300)
  unit_test_programs += program
endforeach
alias_target('unit-tests', unit_test_programs)
