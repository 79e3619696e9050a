cc = meson.get_compiler('c')
libm = cc.find_library('m', required: false)

if cc.get_id() == 'msvc'
  error('The kernels use GNU vector types. Build with GCC, Clang or clang-cl.')
endif

# Wide vectors only cross inlined calls, so the note on their calling convention does not apply.
kernel_flags = cc.get_supported_arguments('-ffp-contract=fast', '-fno-math-errno', '-Wno-psabi')
variants = {'baseline': ['-DMX_VECTOR_BYTES=16']}
core_flags = []
# GCC leaves these off on x86, but interleaving independent operations makes the kernels faster.
wide = cc.get_id() == 'gcc' ? ['-fschedule-insns', '-fsched-pressure'] : []
wide += ['-mavx2', '-mfma']
# clang-cl does not link the library behind __builtin_cpu_supports, so it builds the baseline alone.
has_wide = host_machine.cpu_family() == 'x86_64' and cc.get_id() != 'clang-cl'
if has_wide and cc.get_id() == 'gcc' and host_machine.system() in ['windows', 'cygwin']
  # There GCC aligns the stack to 16 bytes only, yet spills wide vectors with aligned moves (its
  # bug 54412). The assembler can make those unaligned, from binutils 2.38.
  wide += '-Wa,-muse-unaligned-vector-move'
  has_wide = cc.has_argument(wide[-1])
endif
if has_wide
  variants += {
    'avx2': ['-DMX_VECTOR_BYTES=32'] + wide,
    'avx512': ['-DMX_VECTOR_BYTES=64', '-mavx512f', '-mavx512dq'] + wide,
  }
  core_flags += '-DMX_X86_VARIANTS'
endif

kernels = []
foreach name, flags : variants
  kernels += static_library(
    'kernels_' + name,
    'kernels.c',
    c_args: kernel_flags + flags + ['-DMX_VARIANT=' + name],
    gnu_symbol_visibility: 'hidden',
  )
endforeach

foreach name, flags : variants
  kernels += static_library(
    'sweep_' + name,
    'sweep.c',
    c_args: kernel_flags + flags + ['-DMX_SWEEP_TABLE=mx_sweep_' + name],
    override_options: ['optimization=2'],
    gnu_symbol_visibility: 'hidden',
  )
endforeach

# An archive must decode anywhere, so its probabilities get no fused multiply-add.
unfused = (cc.get_argument_syntax() == 'msvc' ? '/clang:' : '') + '-ffp-contract=off'
foreach name, flags : variants
  kernels += static_library(
    'frozen_' + name,
    'frozen.c',
    c_args: flags + [unfused, '-DMX_FROZEN_TABLE=mx_frozen_' + name],
    gnu_symbol_visibility: 'hidden',
  )
endforeach

core = declare_dependency(
  link_with: static_library(
    'core',
    [
      'cholesky.c',
      'column.c',
      'dispatch.c',
      'family.c',
      'family_cells.c',
      'family_counts.c',
      'family_gram.c',
      'gaussian.c',
      'kdtree_build.c',
      'kdtree_cut.c',
      'memo.c',
      'moves.c',
      'order.c',
      'parents.c',
      'partial.c',
      'table.c',
      'warp.c',
    ],
    c_args: core_flags,
    link_with: kernels,
    gnu_symbol_visibility: 'hidden',
  ),
  compile_args: core_flags,
  include_directories: '.',
  dependencies: libm,
)

if get_option('core_tests')
  # The widest source without its flags, so that any CPU can test it. It is slow to optimise.
  generic = static_library(
    'kernels_generic512',
    'kernels.c',
    c_args: kernel_flags + ['-DMX_VECTOR_BYTES=64', '-DMX_VARIANT=generic512'],
    override_options: ['optimization=0'],
  )
  test(
    'core',
    executable('test_core', 'tests/test_core.c', dependencies: core, link_with: generic),
    timeout: 300,
  )
endif
