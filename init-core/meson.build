subdir('first_stage')
subdir('selinux_setup')
subdir('pid1')
subdir('engine')
