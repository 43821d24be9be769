package modelio

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// grouped matches what may be a fraction or a number of thousands: 1.250, 12,500.
var grouped = regexp.MustCompile(`^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$`)

// parseCount reads a whole number that is not negative. It may be written as
// MATLAB writes one, 1.0000000e+00. One beyond 32 bits comes back as indexLimit.
func parseCount(s []byte) (int, bool) {
	n := 0
	for _, c := range s {
		if c -= '0'; c > 9 || len(s) > 9 {
			x, err := strconv.ParseFloat(string(s), 64)
			if err != nil || x < 0 || x != math.Trunc(x) || math.IsInf(x, 0) || grouped.Match(s) {
				return 0, false
			}
			return int(min(x, indexLimit)), true
		}
		n = 10*n + int(c)
	}
	return n, len(s) > 0
}

// parseNumber reads a finite decimal number or a fraction.
func parseNumber(s []byte) (float64, error) {
	if x, ok := parseShortDecimal(s); ok {
		return x, nil
	}
	top, bottom, fraction := bytes.Cut(s, []byte{'/'})
	x, err := parseDecimal(top)
	if fraction && err == nil {
		numerator := x
		x, err = parseDecimal(bottom)
		if x = numerator / x; err == nil && numerator != 0 && x == 0 {
			err = strconv.ErrRange
		}
	}
	switch {
	case errors.Is(err, strconv.ErrRange):
		return 0, fmt.Errorf("%s is beyond the range of float64", quote(s))
	case err != nil && bytes.IndexByte(s, ',') >= 0:
		return 0, fmt.Errorf("%s is not a number: use a decimal point and no thousands separator", quote(s))
	case err != nil:
		return 0, fmt.Errorf("%s is not a number", quote(s))
	case math.IsNaN(x) || math.IsInf(x, 0):
		return 0, fmt.Errorf("%s is not a finite number", quote(s))
	}
	return x, nil
}

// parseShortDecimal reads up to 15 digits with an optional point. The digits
// and the power of ten are then exact, so their quotient is correctly rounded.
func parseShortDecimal(s []byte) (float64, bool) {
	if len(s) > 15 || len(s) == 0 || s[len(s)-1] == '.' {
		return 0, false
	}
	var digits int64
	places := 0
	for i, c := range s {
		switch {
		case c-'0' <= 9:
			digits = 10*digits + int64(c-'0')
		case c == '.' && places == 0:
			places = len(s) - 1 - i
		default:
			return 0, false
		}
	}
	return float64(digits) / math.Pow10(places), true
}

// fortran rewrites the exponent of 1.5D-3.
var fortran = strings.NewReplacer("d", "e", "D", "e")

func parseDecimal(s []byte) (float64, error) {
	x, err := strconv.ParseFloat(string(s), 64)
	if err != nil {
		x, err = strconv.ParseFloat(fortran.Replace(string(trim(s))), 64)
	}
	if x == 0 && err == nil {
		if i := bytes.IndexAny(s, "123456789eEdD"); i >= 0 && s[i] <= '9' {
			return 0, strconv.ErrRange // a rate must not vanish unnoticed
		}
	}
	return x, err
}

// decimals reads the numbers of a table, which may use a decimal comma. One
// file keeps to one mark, and separates no thousands.
type decimals struct {
	mark  byte  // the decimal mark seen so far
	sure  bool  // some number showed that it is one
	doubt error // the first number that did not
}

// parse reads a cell of a line whose cells are separated by delimiter.
func (d *decimals) parse(t *text, cell string, delimiter rune) (float64, error) {
	s := []byte(cell)
	if i := bytes.IndexAny(s, ".,"); i >= 0 {
		if bytes.Contains(s, []byte{','}) && bytes.Contains(s, []byte{'.'}) {
			return 0, t.errorf("%s has a point and a comma: write it without a thousands separator", quote(s))
		}
		if d.mark != 0 && d.mark != s[i] {
			return 0, t.errorf("%s is ambiguous, for an earlier number has %q as its decimal mark: "+
				"use one mark and no thousands separator", quote(s), d.mark)
		}
		d.mark = s[i]
		// Semicolons go with decimal commas, and other delimiters with points.
		if d.sure = d.sure || (d.mark == ',') == (delimiter == ';') || !grouped.Match(s); !d.sure && d.doubt == nil {
			d.doubt = t.errorf("%s is ambiguous: write %s if it means thousands, or %s0 if it is a fraction",
				quote(s), cell[:i]+cell[i+1:], cell)
		}
		s = bytes.ReplaceAll(s, []byte{','}, []byte{'.'})
	}
	x, err := parseNumber(s)
	if err != nil {
		return 0, t.fail(err)
	}
	return x, nil
}

// settle reports a number whose meaning the whole file has left open.
func (d *decimals) settle() error {
	if d.sure {
		return nil
	}
	return d.doubt
}

// number reads a field of the current line.
func (t *text) number(what string, field []byte) (float64, error) {
	x, err := parseNumber(field)
	if err != nil {
		return 0, t.errorf("the %s %w", what, err)
	}
	return x, nil
}

// state reads a field as one of n states numbered from first, and returns its index.
func (t *text) state(field []byte, first, n int) (int, error) {
	i, ok := parseCount(field)
	if !ok {
		return 0, t.errorf("%s is not a state number", quote(field))
	}
	if i < first || i-first >= n {
		return 0, t.errorf("state %s is out of range: the states are %d to %d", field, first, first+n-1)
	}
	return i - first, nil
}

// counts returns the fields of the current line if it has k and all are counts.
func (t *text) counts(k int) ([]int, bool) {
	if len(t.fields) != k {
		return nil, false
	}
	counts := make([]int, k)
	for i, f := range t.fields {
		var ok bool
		if counts[i], ok = parseCount(f); !ok {
			return nil, false
		}
	}
	return counts, true
}
