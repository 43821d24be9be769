// Package arnoldi computes the decomposition
//
//	A·V = V·H + h·v·eₘᵀ
//
// of an operator A, in which the columns of V and the vector v are an
// orthonormal basis of the Krylov space of a starting vector and H is upper
// Hessenberg.
//
// A step reads the basis twice. The first pass forms the product and its inner
// products with the basis, and on the way measures how far the newest vector is
// from orthogonal; the second subtracts the projection, corrected by those
// measurements. Errors therefore do not compound from step to step as they do
// in classical Gram–Schmidt, and a further pass is made only when nearly all of
// the product cancels. On an [operator.Distributed] operator each pass costs one
// reduction, and every method that touches long vectors is collective.
//
// Results are the same to the bit for any number of threads.
package arnoldi
