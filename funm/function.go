package funm

import (
	"hash/crc32"
	"reflect"
)

// Function is a scalar function that can be applied to an operator. The zero
// value is the exponential.
type Function struct {
	k        int // of φₖ
	integral Representation
	custom   bool
}

// identity is a number by which ranks can tell whether they mean the same function.
func (f Function) identity() float64 {
	if f.custom {
		return -1 - float64(crc32.ChecksumIEEE([]byte(reflect.TypeOf(f.integral).String())))
	}
	return float64(f.k)
}

// Exponential returns eᶻ.
func Exponential() Function { return Function{} }

// Phi returns φₖ(z) = Σⱼ zʲ/(j+k)!, for k from 0, which is eᶻ, to 20.
func Phi(k int) Function { return Function{k: k} }

// maxPhi is the highest order of φ; integrators use no more than about 5.
const maxPhi = 20

// InvSqrt returns the principal z^(−1/2). The field of values of tA should avoid
// the closed negative real axis.
func InvSqrt() Function { return Integral(invSqrt{}) }

// Log returns the principal logarithm. The field of values of tA should avoid
// the closed negative real axis.
func Log() Function { return Integral(logarithm{}) }

// Integral returns the function with the given representation.
func Integral(r Representation) Function { return Function{integral: r, custom: true} }

// Representation gives a function, real on the real axis, as an integral
//
//	f(x) = c + ∫ g(z)/(z − x) dz
//
// along a path that avoids the spectrum: Cauchy's formula or a Stieltjes
// integral, for instance.
type Representation interface {
	// Quadrature sets rule to one of about n nodes that is good near the given
	// Ritz values and their conjugates. It arrives empty, with room to append.
	// The solver doubles n until two rules agree, and saves work when nodes are
	// the same as at the last call with that n. The error, if any, says that a
	// Ritz value lies outside the function's domain.
	Quadrature(rule *Rule, n int, ritz []complex128) error
}

// Rule approximates a function by partial fractions: for real x,
//
//	f(x) ≈ Constant + Re Σₗ Weights[l]/(Nodes[l] − x).
//
// Since the real part is taken, one of two conjugate nodes is enough, with twice
// the weight.
type Rule struct {
	Constant       float64
	Nodes, Weights []complex128
}
