gtest_dep = [dependency('gmock_main'), dependency('gmock'), dependency('gtest')]
# Test code gains nothing from the optimizer, and compiles twice as fast without it.
test_options = ['optimization=0']

subdir('images')
subdir('boot')
subdir('explain')
subdir('unit')
subdir('vm')
subdir('arm')
subdir('bench')
subdir('bench/coldboot')
subdir('fuzz')
