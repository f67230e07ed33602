# libarchive's own list also has libxml2 and ICU, for a format that is not read here.
unpack_needs = [disk_formats_dep, host_dep, threads_dep,
  cpp.find_library('archive', static: true, has_headers: 'archive.h')]
foreach name : ['nettle', 'liblzma', 'libzstd', 'liblz4', 'zlib', 'ext2fs', 'com_err']
  unpack_needs += dependency(name, static: true)
endforeach
unpack_needs += cpp.find_library('bz2', static: true)
unpack_dep = declare_dependency(
  link_with: static_library('unpack',
    'archives.cc',
    'attributes.cc',
    'boot_image.cc',
    'cache.cc',
    'erofs.cc',
    'erofs_attributes.cc',
    'ext4.cc',
    'formats.cc',
    'image_names.cc',
    'images.cc',
    'tree_writer.cc',
    'unpack.cc',
    'worker.cc',
    dependencies: unpack_needs),
  dependencies: unpack_needs)
