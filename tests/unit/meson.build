# Each folder adds its entry: name -> [sources, dependencies].
unit_tests = {}

subdir('os')
subdir('elf')
subdir('engine')
subdir('rc')
subdir('check')
subdir('props')
subdir('propertyd')
subdir('subcontextd')
subdir('storage')
subdir('first_stage')
subdir('modules')
subdir('selinux')
subdir('ueventd')
subdir('tools')
subdir('unpack')
subdir('system')

# These step through each instruction, so they run on the optimized code that is shipped.
stepping_tests = '*.AtAnyInstruction*'

foreach name, parts : unit_tests
  program = executable(name + '_test', parts[0], dependencies: [gtest_dep, parts[1]],
    override_options: test_options, build_by_default: false)
  test(name, program, args: '--gtest_filter=-' + stepping_tests, suite: 'unit', protocol: 'gtest',
    timeout: 300)
  if name == 'propertyd'
    test('propertyd-deaths', program, args: '--gtest_filter=' + stepping_tests, suite: 'boot',
      protocol: 'gtest', timeout: 600)
  endif
endforeach
