package modelio

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// list reads the files that users write beside a model: on each line, one or
// two states in the model's own numbering or names, and a value.
type list struct {
	*text
	m       *Model
	numbers decimals
	rows    int
}

// row splits the current line into k states and the cells after them. Names
// may hold spaces and commas, so it takes the first split that yields states.
func (l *list) row(states []int) (rest []string, delimiter rune, err error) {
	line, k := string(l.content()), len(states)
	l.rows++
	resolves := func(row []string) bool {
		if len(row) < k || len(row) > k+1 {
			return false
		}
		for i := range states {
			var ok bool
			if states[i], ok = l.m.stateIndex(row[i]); !ok {
				return false
			}
		}
		rest = row[k:]
		return true
	}
	if resolves([]string{line}) {
		return nil, ' ', nil
	}
	culprit := line
	for _, d := range []rune{';', '\t', ',', ' '} {
		if !strings.ContainsRune(line, d) && d != ' ' {
			continue
		}
		row := cells(line, d)
		if resolves(row) {
			return rest, d, nil
		}
		if culprit == line && (len(row) == k || len(row) == k+1) {
			culprit = row[slices.IndexFunc(row, func(s string) bool { _, ok := l.m.stateIndex(s); return !ok })]
		}
	}
	if i := strings.LastIndexByte(line, ' '); i > 0 && resolves(tidy([]string{line[:i], line[i:]})) {
		return rest, ' ', nil
	}
	return nil, 0, l.fail(fmt.Errorf("%w state %s: %s", ErrUnknown, quote(culprit), l.m.knownStates()))
}

// atHeader reports whether the first line, which names no state, titles the columns.
func (l *list) atHeader() bool {
	title := strings.ToLower(strings.Trim(string(l.fields[0]), `"`))
	end := strings.IndexAny(title+",", `,;"`)
	column, ok := columnTitles[title[:end]]
	return l.rows == 1 && (title[:end] == "state" && (len(l.fields) == 1 || l.fields[1][0] > '9') || ok && column == fromColumn)
}

// readValues reads lines "state [value]", and reports whether any had a value.
func (m *Model) readValues(ctx context.Context, path string) (values []float64, valued bool, err error) {
	values = make([]float64, m.n)
	seen := make([]bool, m.n)
	err = read(ctx, &m.opt, path, func(t *text) error {
		l := list{text: t, m: m}
		var state [1]int
		for t.next() {
			if isEmptyRow(t) {
				continue
			}
			rest, delimiter, err := l.row(state[:])
			if err != nil {
				if l.atHeader() {
					continue
				}
				return err
			}
			i, x := state[0], 1.0
			if len(rest) > 0 {
				if x, err = l.numbers.parse(t, rest[0], delimiter); err != nil {
					return err
				}
				valued = true
			}
			if seen[i] && values[i] != x {
				return t.errorf("state %s has the value %v already", quote(m.StateName(i)), values[i])
			}
			values[i], seen[i] = x, true
		}
		if !slices.Contains(seen, true) {
			return t.errorf("the file lists no states")
		}
		return l.numbers.settle()
	})
	return values, valued, err
}

// isEmptyRow reports whether the line is what a spreadsheet writes for an empty row.
func isEmptyRow(t *text) bool {
	return !slices.ContainsFunc(t.content(), func(c byte) bool { return c > ' ' && c != ',' && c != ';' })
}

// readDerivatives reads lines "from to value". It allows the header of a
// table, of a .tra file and of a Matrix Market file.
func (m *Model) readDerivatives(ctx context.Context, path string) (entries []transition, err error) {
	err = read(ctx, &m.opt, path, func(t *text) error {
		l := list{text: t, m: m}
		declared, sizeFields := -1, 2
		t.comment = func(c []byte) bool {
			if banner := strings.ToLower(string(c)); strings.HasPrefix(banner, marketBanner) {
				if sizeFields = 3; m.first != 1 || !strings.Contains(banner, "coordinate") || !strings.Contains(banner, "general") {
					t.err = t.errorf("derivatives in Matrix Market form must be coordinate and general, " +
						"and need a model whose states count from 1")
				}
			}
			return false
		}
		var states [2]int
		for t.next() {
			if size, ok := t.counts(sizeFields); ok && l.rows == 0 && declared < 0 && size[0] == m.n {
				declared = size[sizeFields-1]
				continue
			}
			if isEmptyRow(t) {
				continue
			}
			rest, delimiter, err := l.row(states[:])
			if err != nil && l.atHeader() {
				if err := requireFromTo(t); err != nil {
					return err
				}
				continue
			}
			if err != nil {
				return err
			}
			if len(rest) == 0 {
				return t.unexpected("source, target and the derivative of the rate")
			}
			x, err := l.numbers.parse(t, rest[0], delimiter)
			if err != nil {
				return err
			}
			if len(entries) == m.opt.transitions() {
				return t.fail(overLimit("transitions", m.opt.transitions()))
			}
			entries = append(entries, transition{int32(states[0]), int32(states[1]), x})
		}
		if declared >= 0 {
			if err := t.counted("entries", len(entries), declared); err != nil {
				return err
			}
		} else if len(entries) == 0 {
			return t.errorf("the file lists no transitions")
		}
		return l.numbers.settle()
	})
	return entries, err
}

// requireFromTo checks that the second title of a header means the target.
func requireFromTo(t *text) error {
	titles := strings.FieldsFunc(string(t.content()), func(r rune) bool { return r <= ' ' || r == ',' || r == ';' })
	if len(titles) > 1 {
		if c, ok := columnOf(titles[1]); ok && c == toColumn {
			return nil
		}
	}
	return t.unexpected("the columns from, to and a value, in that order")
}
