storage_needs = [contexts_dep, os_dep, model_dep, text_dep]
storage_dep = declare_dependency(
  link_with: static_library('storage',
    'device_mapper.cc', 'disk_tool.cc', 'fstab.cc', 'fstab_source.cc', 'mount_point.cc',
    'mount_table.cc', 'mounter.cc', 'partition_file.cc', 'probe.cc',
    'encryption_policy.cc', 'tool_commands.cc',
    dependencies: storage_needs),
  dependencies: storage_needs)

vendor_overlay_needs = [storage_dep, props_dep, selinux_dep]
vendor_overlay_dep = declare_dependency(
  link_with: static_library('vendor-overlay', 'vendor_overlay.cc',
    dependencies: vendor_overlay_needs),
  dependencies: vendor_overlay_needs)

# Apart, so that only the first stage and the image builder link cryptography.
disk_formats_needs = [storage_dep, cpp.find_library('mbedcrypto', static: true)]
disk_formats_dep = declare_dependency(
  link_with: static_library('disk-formats', 'crypto.cc', 'super.cc', 'vbmeta.cc',
    dependencies: disk_formats_needs),
  dependencies: disk_formats_needs)
