package main

import (
	"math"
	"strconv"
	"strings"
)

// rounded returns the value to the last digit that its error supports, and a
// bound on the error of that rounded value, which is at most one unit of the digit.
func (e estimate) rounded() (value, bound string) {
	x, err := float64(e.Value), float64(e.Error)
	switch {
	case !e.Error.finite():
		return strconv.FormatFloat(x, 'g', 1, 64), e.Error.String()
	case !e.Value.finite() || err == 0:
		return e.Value.String(), roundUp(err)
	}
	unit := int(math.Ceil(math.Log10(err) + math.Log10(2))) // the exponent of the last digit
	digits := min(exponent(x)-unit+1, 16)
	switch {
	case math.Abs(x) <= err:
		value = "0"
	case digits < 1:
		value = significant(x, 1)
	default:
		value = significant(x, digits)
	}
	shown, _ := strconv.ParseFloat(value, 64)
	return value, roundUp(err + math.Abs(shown-x))
}

// exponent returns ⌊log₁₀|x|⌋, exactly.
func exponent(x float64) int {
	s := strconv.FormatFloat(x, 'e', -1, 64)
	e, _ := strconv.Atoi(s[strings.IndexByte(s, 'e')+1:])
	return e
}

// significant writes x to the given digits, trailing zeros included.
func significant(x float64, digits int) string {
	if e := exponent(x); e >= -4 && e < digits {
		return strconv.FormatFloat(x, 'f', digits-1-e, 64)
	}
	return strconv.FormatFloat(x, 'e', digits-1, 64)
}

// roundUp writes a bound to one digit, never smaller than it is.
func roundUp(x float64) string {
	if x == 0 {
		return "0"
	}
	s := strconv.FormatFloat(x, 'e', 0, 64)
	if shown, _ := strconv.ParseFloat(s, 64); shown < x {
		s = strconv.FormatFloat(shown+math.Pow10(exponent(shown)), 'e', 0, 64)
	}
	return s
}
