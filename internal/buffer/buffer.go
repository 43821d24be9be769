// Package buffer resizes the slices of a workspace, in their own memory where it
// is large enough.
package buffer

import "slices"

// Resize returns a slice of n elements with any contents.
func Resize[T any](x []T, n int) []T { return slices.Grow(x[:0], n)[:n] }

// Zeros returns a slice of n zero elements.
func Zeros[T any](x []T, n int) []T {
	x = Resize(x, n)
	clear(x)
	return x
}
