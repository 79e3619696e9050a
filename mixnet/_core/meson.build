foreach name : ['frozen', 'gaussian', 'kdtree', 'moves', 'nodes', 'orders', 'sweep', 'variants', 'warp']
  py.extension_module(
    name,
    name + '.pyx',
    dependencies: core,
    cython_args: ['-X', 'boundscheck=False,wraparound=False,language_level=3'],
    limited_api: '3.11',
    override_options: ['optimization=1', 'warning_level=1'],  # generated, and the loops are in csrc
    install: true,
    subdir: 'mixnet/_core',
  )
  py.install_sources(name + '.pyi', subdir: 'mixnet/_core')
endforeach
py.install_sources('__init__.py', subdir: 'mixnet/_core')
