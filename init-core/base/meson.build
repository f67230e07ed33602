# What a Linux root gets in /usr/lib/splinit. The copies are for a tool that is not installed.
base_script_dir = 'lib/splinit'
foreach name : ['boot.rc', 'getty.rc', 'initctl.rc', 'kernel.rc', 'mounts.rc', 'setup']
  configure_file(input: name, output: name, command: ['cp', '@INPUT@', '@OUTPUT@'],
    install_dir: base_script_dir)
endforeach
