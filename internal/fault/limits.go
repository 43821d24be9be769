package fault

import "math"

// DefaultTol is the relative tolerance of a solve that names none.
const DefaultTol = 1e-8

// CheckLimits validates the fields that the solvers' Settings have in common.
func CheckLimits(tol, absTol float64, restart, maxProducts, threads int, maxMemory int64) error {
	switch {
	case !(tol >= 0 && tol < 1):
		return Invalid("Tol is %v; it must be at least 0 and below 1", tol)
	case !(absTol >= 0) || math.IsInf(absTol, 0):
		return Invalid("AbsTol is %v; it must be finite and not negative", absTol)
	case restart < 0 || restart > maxRestart:
		return Invalid("Restart is %d; it must be between 0 and %d", restart, maxRestart)
	case maxProducts < 0:
		return Invalid("MaxProducts is %d; it must not be negative", maxProducts)
	case threads < 0:
		return Invalid("Threads is %d; it must not be negative", threads)
	case maxMemory < 0:
		return Invalid("MaxMemory is %d; it must not be negative", maxMemory)
	}
	return nil
}

// maxRestart is far above any length that pays; work on H grows with its cube.
const maxRestart = 2000
