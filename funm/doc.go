// Package funm computes f(tA)·v for an operator A known only by its products.
//
// The method is Arnoldi's, restarted through the quadrature of its error
// function (A. Frommer, S. Güttel and M. Schweitzer, SIAM J. Matrix Anal. Appl.
// 35, 2014), so memory is one basis however many cycles run. For the exponential
// and the φ functions the restarts run inside adaptive slices of time. Any other
// function is plugged in through a [Representation] as an integral.
//
// The error is an estimate from the residual, with an allowance for rounding,
// in the 2-norm and relative to the result. It takes earlier errors to grow no
// faster than the solution or the rightmost Ritz value, which a matrix that is
// very far from normal can defeat. For Markov chains, package measures has
// bounds.
//
// The functions of this package use a fresh [Solver] and are safe for concurrent
// use. In all of them dst may be one of the input vectors, and is left as it was
// if an error is returned.
package funm
