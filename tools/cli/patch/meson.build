patch_needs = [image_dep, unpack_dep]
patch_dep = declare_dependency(
  link_with: static_library('patch',
    'boot_writer.cc',
    'compression.cc',
    'patch_command.cc',
    'ramdisk_editor.cc',
    dependencies: patch_needs),
  dependencies: patch_needs)
