# These need no C++ run-time library, and also make up the C library.
props_core_sources = files('property_info.cc', 'request.cc', 'shared_memory.cc')

props_dep = declare_dependency(
  link_with: static_library('props', props_core_sources,
    'boot_arguments.cc', 'client.cc', 'contexts.cc', 'prop_file.cc', 'reader.cc', 'validate.cc',
    dependencies: [os_dep, model_dep, text_dep]),
  dependencies: [os_dep, model_dep, text_dep])

c_library_include = include_directories('include')
c_library = both_libraries('splinit-properties', props_core_sources, 'c_library.cc',
  include_directories: [root_include, c_library_include],
  cpp_args: ['-fno-exceptions', '-fno-rtti'], gnu_symbol_visibility: 'inlineshidden', pic: true,
  # Objects of their own, so that a program can link this beside the C++ library.
  override_options: ['unity=off'], version: meson.project_version(), install: true)
c_library_dep = declare_dependency(
  link_with: c_library.get_static_lib(), include_directories: c_library_include)

# In a folder of their own, so that they do not clash with Debian's android-libcutils-dev.
install_subdir('include', strip_directory: true,
  install_dir: get_option('includedir') / 'splinit-properties')
import('pkgconfig').generate(c_library, subdirs: 'splinit-properties',
  description: 'Android\'s property functions, for programs that run under splinit')
