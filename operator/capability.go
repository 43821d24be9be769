package operator

// Capability is a set of the optional interfaces of this package.
type Capability uint

// The capabilities, one for each optional interface.
const (
	HasTranspose      Capability = 1 << iota // [Transposer]
	HasDiagonal                              // [Diagonaler]
	HasRows                                  // [Rower]
	HasRange                                 // [RangeApplier]
	HasTransposeRange                        // [RangeTransposer]
	HasShiftedSolve                          // [ShiftedSolver]
	HasSummands                              // [KroneckerSummer]
	HasSummary                               // [Summarizer]
	HasRanks                                 // [Distributed]
)

// Limiter is an operator that has the methods of more capabilities than it can
// honour. A wrapper needs it when what it can do depends on what it wraps,
// since the methods of a Go type are fixed.
type Limiter interface {
	LinearOperator
	// Capabilities returns the capabilities whose methods may be called.
	Capabilities() Capability
}

// Capabilities returns the capabilities that a offers: those whose methods it
// has, less any that it disowns as a [Limiter].
func Capabilities(a LinearOperator) Capability {
	c := has[Transposer](a, HasTranspose) | has[Diagonaler](a, HasDiagonal) | has[Rower](a, HasRows) |
		has[RangeApplier](a, HasRange) | has[RangeTransposer](a, HasTransposeRange) |
		has[ShiftedSolver](a, HasShiftedSolve) | has[KroneckerSummer](a, HasSummands) |
		has[Summarizer](a, HasSummary) | has[Distributed](a, HasRanks)
	if l, ok := a.(Limiter); ok {
		c &= l.Capabilities()
	}
	return c
}

func has[T LinearOperator](a LinearOperator, c Capability) Capability {
	if _, ok := a.(T); ok {
		return c
	}
	return 0
}

// As returns a as the optional interface T if it offers that capability. Use
// it in place of a type assertion, which does not heed a [Limiter].
func As[T LinearOperator](a LinearOperator) (T, bool) {
	t, ok := a.(T)
	if l, limited := a.(Limiter); ok && limited {
		if need := capabilityOf[T](); l.Capabilities()&need != need {
			var none T
			return none, false
		}
	}
	return t, ok
}

func capabilityOf[T LinearOperator]() Capability {
	switch any((*T)(nil)).(type) {
	case *Transposer:
		return HasTranspose
	case *Diagonaler:
		return HasDiagonal
	case *Rower:
		return HasRows
	case *RangeApplier:
		return HasRange
	case *RangeTransposer:
		return HasTranspose | HasTransposeRange
	case *ShiftedSolver:
		return HasShiftedSolve
	case *KroneckerSummer:
		return HasSummands
	case *Summarizer:
		return HasSummary
	case *Distributed:
		return HasRanks
	}
	return 0
}
