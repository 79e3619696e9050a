"""Gaussian mixtures: evaluation, the E and M steps, and conditioning. See csrc/gaussian.h."""

import numpy as np

from libc.stdint cimport uint8_t

from mixnet._core cimport csrc as c
from mixnet._core.csrc cimport as_mixture, as_rows, check, require
from mixnet._core.variants cimport kernels

FULL, TIED, DIAGONAL, SPHERICAL = c.MX_FULL, c.MX_TIED, c.MX_DIAGONAL, c.MX_SPHERICAL


cdef c.mx_prior as_prior(prior, Py_ssize_t d) except *:
    if not prior.strength:
        return c.mx_prior(prior.ridge, 0, NULL)
    cdef const double[:, ::1] covariance = prior.covariance
    require(covariance.shape[0] == covariance.shape[1] == d, "the prior has the wrong dimension")
    return c.mx_prior(prior.ridge, prior.strength, &covariance[0, 0])


cdef c.mx_components as_components(const double[:, ::1] packed, size_t d, c.mx_form form) except *:
    require(
        packed.shape[0] > 0 and <size_t>packed.shape[1] == c.mx_component_size(form, d),
        "the mixture and the rows differ in dimension",
    )
    return c.mx_components(packed.shape[0], form, &packed[0, 0])


def pack(weights, means, covariances, c.mx_form form=c.MX_FULL):
    cdef c.mx_mixture mixture = as_mixture(weights, means, covariances, form)
    result = np.empty((mixture.k, c.mx_component_size(form, mixture.d)))
    cdef double[:, ::1] packed = result
    cdef size_t failed = 0
    with nogil:
        status = c.mx_pack(&mixture, &packed[0, 0], &failed)
    check(status, failed)
    return result


def score(const double[:, ::1] packed not None, x, double[::1] out not None,
          double[:, ::1] responsibilities=None, c.mx_form form=c.MX_FULL):
    cdef c.mx_rows rows = as_rows(x, None, x.shape[1], False)
    cdef c.mx_components components = as_components(packed, rows.d, form)
    cdef double *shares = NULL
    require(out.shape[0] == x.shape[0], "there must be one score a row")
    if responsibilities is not None:
        require(
            responsibilities.shape[0] == x.shape[0]
            and responsibilities.shape[1] == packed.shape[0],
            "responsibilities must be rows by components",
        )
        shares = &responsibilities[0, 0]
    with nogil:
        status = kernels().score(&rows, &components, &out[0], shares)
    check(status, 0)


def expect(const double[:, ::1] packed not None, x, const double[::1] weights, Py_ssize_t d,
           bint cells, c.mx_form form=c.MX_FULL, bint rough=False):
    cdef c.mx_rows rows = as_rows(x, weights, d, cells)
    cdef c.mx_components components = as_components(packed, d, form)
    rows.rough = rough
    result = np.empty((packed.shape[0], packed.shape[1]))
    cdef double[:, ::1] statistics = result
    cdef double total = 0
    with nogil:
        status = kernels().expect(&rows, &components, &statistics[0, 0], &total)
    check(status, 0)
    return result, total


def maximise(start, const double[:, ::1] statistics not None, prior):
    parts = start.weights.copy(), start.means.copy(), start.covariances.copy()
    cdef c.mx_mixture mixture = as_mixture(parts[0], parts[1], parts[2], start.form)
    cdef c.mx_prior c_prior = as_prior(prior, mixture.d)
    as_components(statistics, mixture.d, mixture.form)
    require(<size_t>statistics.shape[0] == mixture.k, "each component needs its statistics")
    with nogil:
        c.mx_maximise(&mixture, &statistics[0, 0], &c_prior)
    return parts


def iterate(start, x, const double[::1] weights, bint cells, bint rough, prior,
            double tolerance, size_t limit, double log_likelihood):
    parts = start.weights.copy(), start.means.copy(), start.covariances.copy()
    cdef c.mx_mixture mixture = as_mixture(parts[0], parts[1], parts[2], start.form)
    cdef c.mx_rows rows = as_rows(x, weights, mixture.d, cells)
    cdef c.mx_prior c_prior = as_prior(prior, mixture.d)
    rows.rough = rough
    scores = np.empty(limit)
    cdef double[::1] history = scores
    cdef c.mx_progress progress = c.mx_progress(log_likelihood, 0, False, &history[0])
    cdef size_t failed = 0
    require(mixture.k > 0, "a mixture needs a component")
    with nogil:
        status = c.mx_em(
            kernels().expect, &mixture, &rows, &c_prior, tolerance, limit, &progress, &failed
        )
    check(status, failed)
    return parts, scores[:progress.iterations].tolist(), progress.converged


def condition_partly(const double[:, ::1] means not None,
                     const double[:, :, ::1] precisions not None,
                     const double[:, ::1] x not None, const uint8_t[:, ::1] roles not None):
    cdef Py_ssize_t k = means.shape[0], d = means.shape[1], n = x.shape[0]
    require(
        precisions.shape[0] == k and roles.shape[0] == n
        and precisions.shape[1] == precisions.shape[2] == x.shape[1] == roles.shape[1] == d,
        "the mixture, the rows and their roles disagree in shape",
    )
    require(np.max(roles, initial=0) <= c.MX_IGNORED, "a role is out of range")
    cdef size_t most = np.equal(roles, c.MX_WANTED).sum(axis=1).max(initial=0), failed = 0
    results = np.empty((n, k)), np.zeros((n, most, most + 2, k))
    cdef double[:, ::1] evidence = results[0]
    cdef double[:, :, :, ::1] steps = results[1]
    with nogil:
        status = c.mx_condition_partly(
            k, d, &means[0, 0], &precisions[0, 0, 0], n, &x[0, 0], &roles[0, 0], most,
            &evidence[0, 0], &steps[0, 0, 0, 0], &failed,
        )
    check(status, failed)
    return results
