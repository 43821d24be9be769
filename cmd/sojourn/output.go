package main

import (
	"bufio"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/sojourn-go/sojourn/internal/atomicfile"
)

// table is what a command prints unless it prints JSON.
type table struct {
	header []string
	rows   [][]string
	footer string // not in CSV
}

// tabular is an outcome that can be printed in each form.
type tabular interface{ table(style) table }

// style is how cells are written, for people or for spreadsheets.
type style struct {
	name     func(string) string
	estimate func(estimate) (value, bound string)
	errorOf  func(column string) string
	missing  string
}

var (
	forPeople = style{printable, estimate.rounded, func(string) string { return "error" }, "-"}
	forSheets = style{
		asText,
		func(e estimate) (string, string) { return e.Value.cell(), e.Error.cell() },
		func(column string) string { return column + "_error" },
		"",
	}
)

// emit writes an outcome where the flags say: every file, or none.
func (a *app) emit(ctx context.Context, out tabular) error {
	a.bar.clear()
	write := func(w io.Writer) error {
		switch {
		case a.json:
			return json.NewEncoder(w).Encode(out)
		case a.csv:
			t := out.table(forSheets)
			return csv.NewWriter(w).WriteAll(append([][]string{t.header}, t.rows...))
		}
		return out.table(forPeople).align(w)
	}
	var files []atomicfile.File
	if a.output != "" {
		files = append(files, atomicfile.File{Path: a.output, Write: write})
	} else if err := write(a.stdout); err != nil {
		return withCode(exitFailure, err)
	}
	if r, ok := out.(*report); ok && a.plot != "" {
		files = append(files, atomicfile.File{Path: a.plot, Write: func(w io.Writer) error { return a.draw(w, r) }})
	}
	return withCode(exitFailure, atomicfile.Write(ctx, files...))
}

// align writes the table in columns. Unlike text/tabwriter, it allows for wide characters.
func (t table) align(w io.Writer) error {
	rows := t.rows
	if t.footer != "" {
		rows = append([][]string{t.header}, rows...)
	}
	widths := make([]int, len(t.header))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], columns(cell))
		}
	}
	b := bufio.NewWriter(w)
	for _, row := range rows {
		last := len(row) - 1
		for i, cell := range row[:last] {
			fmt.Fprint(b, cell, strings.Repeat(" ", widths[i]-columns(cell)+2))
		}
		fmt.Fprintln(b, row[last])
	}
	if t.footer != "" {
		fmt.Fprintf(b, "\n%s\n", t.footer)
	}
	return b.Flush()
}

// columns returns the width of s on a terminal.
func columns(s string) int {
	n := 0
	for _, r := range s {
		if n++; r < 0x300 {
			continue
		}
		switch k := width.LookupRune(r).Kind(); {
		case k == width.EastAsianWide, k == width.EastAsianFullwidth:
			n++
		case unicode.Is(unicode.Mn, r):
			n--
		}
	}
	return n
}

// printable keeps the control characters in a name from reaching a terminal.
func printable(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return strconv.Quote(name)
	}
	return name
}

var (
	// survives matches names that a spreadsheet keeps as they are: words, and plain whole numbers.
	survives = regexp.MustCompile(`^(?:[\pL_!]|(?:0|[1-9][0-9]{0,10})$)`)
	// converted matches the words that it takes for truth values or dates.
	converted = regexp.MustCompile(`(?i)^(?:true|false|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}[-/ .]?[0-9]+)$`)
)

// asText puts an apostrophe before a name that a spreadsheet would run as a
// formula, or turn into a number or a date.
func asText(name string) string {
	if name == "" || survives.MatchString(name) && !converted.MatchString(name) {
		return name
	}
	return "'" + name
}

// cell writes a number for a spreadsheet, which would take +Inf for a formula.
func (x number) cell() string { return strings.Replace(x.String(), "+Inf", "inf", 1) }
