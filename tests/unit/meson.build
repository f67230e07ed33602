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
subdir('patch')
subdir('system')

# These need the optimized programs that are shipped: to run the tool, or to step through each
# instruction.
on_shipped_code = {'check': 'Baseline.*:CheckCommand.*', 'propertyd': '*.AtAnyInstruction*',
  'patch': 'PatchCommand.*'}

foreach name, parts : unit_tests
  program = executable(name + '_test', parts[0], dependencies: [gtest_dep, parts[1]],
    override_options: test_options, build_by_default: false)
  shipped = on_shipped_code.get(name, '')
  test(name, program, args: '--gtest_filter=-' + shipped, suite: 'unit', protocol: 'gtest',
    timeout: 300)
  if shipped != ''
    test(name + '-shipped', program, args: '--gtest_filter=' + shipped, suite: 'boot',
      protocol: 'gtest', timeout: 600)
  endif
endforeach
