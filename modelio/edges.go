package modelio

import (
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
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

// lineReader hands the lines of a text to a csv.Reader, one a call, so that the
// text's line number is that of the record's end.
type lineReader struct {
	t      *text
	rest   []byte
	open   bool // the line's end is still to be handed over
	record int  // bytes since the last record
}

func (r *lineReader) Read(p []byte) (int, error) {
	if !r.open {
		if !r.t.scan() {
			return 0, io.EOF
		}
		if r.record += len(r.t.cur); r.record > r.t.opt.line() {
			return 0, overLimit("bytes in a line", r.t.opt.line())
		}
		r.rest, r.open = r.t.cur, true
		if bare := trim(r.rest); len(bare) == 0 || bare[0] == '#' || len(bare) > 1 && bare[len(bare)-1] == '"' {
			r.rest = r.rest[:cap(r.rest)-cap(bare)+len(bare)] // encoding/csv allows no space after a quote
		}
	}
	n := copy(p, r.rest)
	if r.rest = r.rest[n:]; n < len(p) {
		p[n], r.open = '\n', false
		n++
	}
	return n, nil
}

// edgeList reads a table of transitions between named states, which are
// indexed in the order of their appearance.
func (l *loader) edgeList() error {
	lay, err := l.findHeader()
	if err != nil {
		return err
	}
	l.m.index = map[string]int{}
	lines := &lineReader{t: l.text}
	r := csv.NewReader(lines)
	r.Comma, r.Comment, r.FieldsPerRecord, r.ReuseRecord = lay.delimiter, '#', -1, true
	r.TrimLeadingSpace = lay.delimiter != '\t'
	var numbers decimals
	for {
		start := l.line + 1
		row, err := r.Read()
		if lines.record = 0; err == io.EOF {
			l.warnOfNearNames()
			return numbers.settle()
		}
		if p, ok := errors.AsType[*csv.ParseError](err); ok {
			l.line, err = min(start, l.line), p.Err
		}
		if err != nil {
			return l.fail(err)
		}
		if err := l.edge(&lay, tidy(row), &numbers); err != nil {
			return err
		}
	}
}

func (l *loader) edge(lay *layout, row []string, numbers *decimals) error {
	if len(row) == 0 || strings.HasPrefix(row[0], "#") && !strings.HasPrefix(string(trim(l.cur)), `"`) {
		return nil
	}
	if len(row) > lay.width {
		return l.errorf("%d cells under %d columns; a name or a number with %q in it needs quotes", len(row), lay.width, lay.delimiter)
	}
	var cell [4]string
	for c, i := range lay.column {
		if i >= 0 && i < len(row) {
			cell[c] = row[i]
		}
		if cell[c] == "" && c != actionColumn {
			return l.errorf("the %s cell of %s is empty or missing", [...]string{"from", "to", "rate"}[c], quote(trim(l.cur)))
		}
	}
	if c, ok := columnOf(cell[rateColumn]); ok && c == rateColumn {
		return nil // the header again, where files were joined
	}
	rate, err := numbers.parse(l.text, cell[rateColumn], lay.delimiter)
	if err != nil {
		return err
	}
	from, err := l.namedState(cell[fromColumn])
	if err != nil {
		return err
	}
	to, err := l.namedState(cell[toColumn])
	if err != nil {
		return err
	}
	if from == to && rate < 0 {
		return l.addDiagonal(from, rate)
	}
	return l.add(from, to, rate, []byte(cell[actionColumn]))
}

func (l *loader) namedState(name string) (int, error) {
	m := l.m
	if i, ok := m.index[name]; ok {
		return i, nil
	}
	if name[0] == '#' && !strings.Contains(string(l.cur), `"`+name) {
		return 0, l.errorf("state %s is ambiguous, for # starts a comment: put the name in quotes everywhere", quote(name))
	}
	if strings.ContainsRune(name, utf8.RuneError) {
		return 0, l.errorf("state %s has lost a character to a wrong encoding: save the file as UTF-8", quote(name))
	}
	name = strings.Clone(name)
	m.index[name], m.names = m.n, append(m.names, name)
	return m.n, l.declare(m.n+1, 0)
}

// warnOfNearNames points out a state that may be a slip for another.
func (l *loader) warnOfNearNames() {
	seen := make(map[string]string, len(l.m.names))
	for _, name := range l.m.names {
		key := strings.ToLower(name)
		if other, ok := seen[key]; ok {
			l.m.warnf("%s: %s and %s differ only in case, and are read as two states", l.path, quote(other), quote(name))
			return
		}
		seen[key] = name
	}
}
