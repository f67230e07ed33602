subdir('stand_in')
subdir('cli')

splinit_tool = executable('splinit', 'cli/main.cc', dependencies: cli_dep,
  link_args: program_link_args, install: true)
subdir('toolbox')
