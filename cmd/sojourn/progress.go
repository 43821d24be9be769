package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"
)

// progressBar draws on one line of a terminal, once a run has gone on for a while.
type progressBar struct {
	w     io.Writer // nil if there is no terminal
	width int
	now   func() time.Time
	start time.Time
	next  time.Time // nothing is drawn before
	drawn int       // characters on the line
}

func newProgressBar(w io.Writer) *progressBar {
	f, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(f.Fd())) {
		return &progressBar{}
	}
	width, _, err := term.GetSize(int(f.Fd()))
	if err != nil || width <= 0 {
		width = 80
	}
	return startProgressBar(w, width, time.Now)
}

func startProgressBar(w io.Writer, width int, now func() time.Time) *progressBar {
	start := now()
	return &progressBar{w: w, width: width, now: now, start: start, next: start.Add(500 * time.Millisecond)}
}

func (p *progressBar) enabled() bool { return p.w != nil }

func (p *progressBar) show(stage string, fraction float64, products int) {
	if !p.enabled() {
		return
	}
	now := p.now()
	if now.Before(p.next) {
		return
	}
	p.next = now.Add(100 * time.Millisecond)
	if fraction = min(fraction, 1); !(fraction > 0) {
		fraction = 0
	}
	const cells = 30
	line := fmt.Sprintf("%s [%-*s] %3d%%  %v", stage, cells, strings.Repeat("=", int(cells*fraction)),
		int(100*fraction), now.Sub(p.start).Round(time.Second))
	if products > 0 {
		line += fmt.Sprintf("  %d products", products)
	}
	line = line[:min(len(line), p.width-1)]
	p.drawn = max(p.drawn, len(line))
	fmt.Fprintf(p.w, "\r%-*s", p.drawn, line)
}

// clear removes the bar, so that other output starts on a clean line.
func (p *progressBar) clear() {
	if p.drawn > 0 {
		fmt.Fprintf(p.w, "\r%*s\r", p.drawn, "")
		p.drawn = 0
	}
}
