test_images_dep = declare_dependency(
  link_with: static_library('test-images', 'images.cc',
    dependencies: [disk_formats_dep, host_dep], override_options: test_options,
    build_by_default: false),
  dependencies: [disk_formats_dep, host_dep])
