"""Predictors as the trees and the linear model see them."""
