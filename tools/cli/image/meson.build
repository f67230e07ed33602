policy_texts = configuration_data()
policy_texts.set('TEST', import('fs').read('test_sepolicy.cil'))
configure_file(input: 'policy_texts.h.in', output: 'policy_texts.h', configuration: policy_texts)

image_needs = [boot_dep, disk_formats_dep, elf_dep, host_dep, modules_dep, policy_update_dep,
  dependency('libcrypto', static: true), dependency('zlib', static: true)]
image_dep = declare_dependency(
  link_with: static_library('image',
    'additions.cc',
    'android.cc',
    'architecture.cc',
    'builder.cc',
    'container.cc',
    'disk.cc',
    'disk_plan.cc',
    'erofs.cc',
    'file_system.cc',
    'gpt.cc',
    'host_files.cc',
    'image_command.cc',
    'kernel.cc',
    'labels.cc',
    'licenses.cc',
    'linux_image.cc',
    'oci_archive.cc',
    'policy.cc',
    'ramdisk.cc',
    'signing_key.cc',
    dependencies: image_needs),
  link_args: '-Wl,--wrap=dlopen,--wrap=getaddrinfo,--wrap=gethostbyname',
  dependencies: image_needs)
