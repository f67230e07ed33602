# What a Linux root gets in /usr/lib/splinit.
install_data('boot.rc', 'getty.rc', 'initctl.rc', 'kernel.rc', 'mounts.rc', 'setup',
  install_dir: 'lib/splinit')
