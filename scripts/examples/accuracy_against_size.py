"""Trade a classifier's cross-validated accuracy against its number of features.

    python scripts/examples/accuracy_against_size.py [--quick]

It needs scikit-learn, and writes front.png.
"""

import sys

from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import cross_val_score, train_test_split
from sklearn.naive_bayes import GaussianNB

import jaxga

X, X_test, y, y_test = train_test_split(*load_breast_cancer(return_X_y=True), random_state=0)


def accuracy_and_size(chosen):
    return cross_val_score(GaussianNB(), X[:, chosen], y, cv=3).mean(), chosen.sum()


calls = 60 if "--quick" in sys.argv else 2000
best = jaxga.optimize(accuracy_and_size, 30, (False, True), calls, num_ones=(1, 10))
print("features  cross-validated  held out")
for (accuracy, size), chosen in zip(best.front.values, best.front.solutions, strict=True):
    held_out = GaussianNB().fit(X[:, chosen], y).score(X_test[:, chosen], y_test)
    print(f"{size:8.0f}  {accuracy:15.3f}  {held_out:8.3f}")

axes = best.plot_front()
axes.set(xlabel="cross-validated accuracy", ylabel="features")
axes.figure.savefig("front.png")
