project(
  'mixnet',
  'c',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['c_std=c11', 'buildtype=release', 'warning_level=3'],
)

subdir('csrc')

if not get_option('core_tests')
  add_languages('cython', native: false)
  py = import('python').find_installation(pure: false)
  subdir('mixnet/_core')
  install_subdir(
    'mixnet',
    install_dir: py.get_install_dir(),
    exclude_directories: ['__pycache__', '_core'],
  )
endif
