configure_file(input: 'base_script.h.in', output: 'base_script.h',
  configuration: {'BOOT': import('fs').read('../base/boot.rc')})

first_stage_needs = [disk_links_dep, disk_formats_dep, reboot_dep, modules_dep, props_dep]
first_stage_dep = declare_dependency(
  link_with: static_library('first-stage',
    'android_handover.cc', 'block_nodes.cc', 'console.cc', 'container.cc', 'first_stage.cc',
    'kernel_modules.cc', 'linux_root.cc', 'patched_ramdisk.cc',
    'next_stage.cc', 'own_kernel.cc', 'partitions.cc', 'root.cc', 'snapshots.cc',
    'verified_boot.cc',
    dependencies: first_stage_needs, override_options: small_code),
  dependencies: first_stage_needs)

# For ramdisks, which need nothing else.
first_stage_program = executable('init-first-stage', 'main.cc',
  dependencies: first_stage_dep, link_args: program_link_args,
  install: true, install_dir: device_program_dir)
