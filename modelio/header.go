package modelio

import (
	"encoding/csv"
	"slices"
	"strings"
	"unicode"
)

// The columns of an edge list.
const (
	fromColumn = iota
	toColumn
	rateColumn
	actionColumn
)

var columnTitles = map[string]int{
	"from": fromColumn, "source": fromColumn, "src": fromColumn,
	"to": toColumn, "target": toColumn, "destination": toColumn, "dest": toColumn, "dst": toColumn,
	"rate": rateColumn, "rates": rateColumn, "action": actionColumn,
}

// layout says where the cells of an edge list stand.
type layout struct {
	delimiter rune
	width     int
	column    [4]int // the cell of each column, or -1
}

// columnOf reads a title such as "From", "to_state" or "Rate (1/h)".
func columnOf(title string) (int, bool) {
	title, _, _ = strings.Cut(strings.ToLower(title), "(")
	title, _, _ = strings.Cut(title, "[")
	title = strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, title)
	c, ok := columnTitles[strings.TrimSuffix(strings.TrimPrefix(title, "transition"), "state")]
	return c, ok
}

// cells splits one line of a table; a space as delimiter stands for any white space.
func cells(line string, delimiter rune) []string {
	var row []string
	switch {
	case strings.Contains(line, `"`):
		r := csv.NewReader(strings.NewReader(line))
		r.Comma, r.TrimLeadingSpace = delimiter, delimiter != '\t'
		row, _ = r.Read() // a line that does not parse has no cells
	case delimiter == ' ':
		return strings.Fields(line)
	default:
		row = strings.Split(line, string(delimiter))
	}
	return tidy(row)
}

// tidy trims the cells of a row, and drops the empty ones at its end.
func tidy(row []string) []string {
	for i, cell := range row {
		row[i] = strings.TrimFunc(cell, func(r rune) bool { return r <= ' ' })
	}
	for len(row) > 0 && row[len(row)-1] == "" {
		row = row[:len(row)-1]
	}
	return row
}

// findHeader skips a title, if there is one, and reads the header. A file may
// do without both if it has three columns.
func (l *loader) findHeader() (layout, error) {
	const patience = 100 // lines of title
	delimiters, first := []rune{',', ';', '\t', '|', ' '}, 0
	for titles := 0; titles < patience && l.scan(); {
		line := strings.TrimRight(string(l.cur), "\r")
		bare := strings.Trim(line, ",;|\t \"\x1a")
		if sep, ok := strings.CutPrefix(strings.ToLower(strings.Trim(line, `"`)), "sep="); ok && len(sep) == 1 || bare == "" {
			continue
		}
		for _, d := range delimiters {
			row := cells(line, d)
			lay := layout{d, len(row), [4]int{-1, -1, -1, -1}}
			twice := ""
			for i, title := range row {
				if c, ok := columnOf(title); ok {
					if lay.column[c] >= 0 {
						twice = title
					}
					lay.column[c] = i
				}
			}
			// Prose, too, has the words from, to and rate.
			if !slices.Contains(lay.column[:actionColumn], -1) && (d != ' ' && bare[0] != '#' || len(row) == 3 && bare[0] != '#') {
				if twice != "" {
					return lay, l.errorf("column %s is ambiguous: an earlier one means the same", quote(twice))
				}
				return lay, nil
			}
			if titles == 0 && len(row) == 3 && bare[0] != '#' && d != ' ' && !strings.ContainsAny(row[0]+row[1], ";\t") {
				if _, err := parseNumber([]byte(strings.ReplaceAll(row[2], ",", "."))); err == nil {
					l.again, l.untyped = true, true
					l.m.warnf("%s has no header; its columns are read as from, to, rate", l.path)
					return layout{d, 3, [4]int{0, 1, 2, -1}}, nil
				}
			}
		}
		if bare[0] != '#' {
			if titles++; first == 0 {
				first = l.line
			}
		}
	}
	if l.line = first; first == 0 {
		return layout{}, l.errorf("the file is empty")
	}
	return layout{}, l.errorf("no header names the columns from, to and rate")
}
