"""The jackknife of a likelihood method, from its scores and its inverse Hessian."""

import numpy as np

from hicks.inference.likelihood.sandwich import Sandwich
from hicks.inference.robust import jackknife as jk
from hicks.numerics.arrays import Matrix
from hicks.tables.survey import Survey


def linearised(
    survey: Survey, scores: Matrix, found: Sandwich, normals: Matrix
) -> tuple[jk.Jackknife, Matrix]:
    """The jackknife, and the estimate's covariance under the survey's design.

    The draws are the estimate plus `normals @ found.root`. Each person is given the linear function of
    `normals` whose covariance with the draws is that person's influence.
    """
    people, places = survey.people, jk.evenly(jk.DRAWS, len(normals))
    by_person = (scores if np.isfinite(scores).all() else np.nan_to_num(scores)) @ found.inverse_information
    by_person *= people.powers[:, None]
    by_cluster = survey.deviations(by_person)
    by_person /= np.sqrt(np.reshape(people.frequencies, (-1, 1)))
    whitening = np.linalg.pinv(found.root, rcond=1e-10, hermitian=True)
    singled, whitened = jk.singled_out(by_cluster @ whitening), normals[places] @ whitening
    jackknife = jk.Jackknife(
        places=places,
        terms=whitened @ (jk.pooling(len(survey), singled) @ by_cluster).T,
        baseline=None if survey.is_simple else whitened @ jk.pooled_people(by_person).T,
        whitened=normals[places] if 4 * normals.shape[1] <= len(places) else None,
        singled=singled,
        floor=jk.floor_of(survey),
        is_exact=survey.is_simple,
    )
    return jackknife, found.covariance + by_cluster.T @ by_cluster - by_person.T @ by_person
