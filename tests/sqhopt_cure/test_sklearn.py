import pickle

import numpy as np
import pytest
from cure_helpers import trial
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.inspection import permutation_importance
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sqhopt_cure as sc
from sqhopt_cure.sklearn import CureRegressor

pytestmark = pytest.mark.filterwarnings("ignore::sqhopt_cure.CureWarning")
ROWS = trial().assign(**{"pure noise": np.random.default_rng(1).normal(size=240)})
X = ROWS[["x", "age", "pure noise"]]
Y = np.rec.fromarrays([ROWS["event"] == 1, ROWS["time"]])


def test_it_is_the_fit_and_survives_a_clone_and_a_pickle():
    expected = sc.fit(ROWS, formula="x + age + `pure noise`", model="mixture", baseline="lognormal")
    model = clone(CureRegressor(model="mixture").set_params(baseline="lognormal")).fit(X, Y)
    rates = expected.cure_rate(level=None)["estimate"]
    for one in model, pickle.loads(pickle.dumps(model)):
        np.testing.assert_allclose(one.predict_cure_rate(X), rates, 1e-6)
    curve = model.predict_survival_function(X[:3])[2]
    assert curve(2.0) == pytest.approx(expected.survival(2, ROWS[2:3])["estimate"].item())
    np.testing.assert_allclose(curve(curve.x), model.predict_survival_function(X, True)[2])
    assert np.corrcoef(model.predict(X), rates)[0, 1] < -0.99
    assert model.score(X, Y) == pytest.approx(expected.score(times=3)["estimate"][0])


def test_it_works_in_a_pipeline_a_search_and_a_permutation():
    pipeline = make_pipeline(StandardScaler(), CureRegressor(model="mixture", penalty="lasso"))
    search = GridSearchCV(pipeline, {"cureregressor__strength": [1e4, 1.0]}, cv=3).fit(X, Y)
    assert search.cv_results_["mean_test_score"][0] == 0.5 < search.best_score_
    importance = permutation_importance(search, X, Y, random_state=1).importances_mean
    assert importance[0] > 0.02 > abs(importance[2])


def test_misuse_is_named():
    with pytest.raises(NotFittedError):
        CureRegressor().predict(X)
    with pytest.raises(TypeError, match="hold the outcome"):
        CureRegressor(time="t")
    with pytest.raises(ValueError, match="first the event"):
        CureRegressor().fit(X, np.rec.fromarrays([ROWS["time"], ROWS["event"] == 1]))
    with pytest.raises(ValueError, match="feature names"):
        CureRegressor().fit(X, Y).predict(X.iloc[:, ::-1])
