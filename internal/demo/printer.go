package demo

import (
	"fmt"
	"io"
	"strings"
)

const (
	margin = "   "
	width  = 80
)

// Terminal styles, as SGR parameters.
const (
	bold  = "1"
	faint = "2"
	red   = "31"
	green = "32"
)

// printer lays the story out. A failure to write does not stop the demo.
type printer struct {
	out   io.Writer
	color bool
}

func (p printer) styled(style, text string) string {
	if !p.color {
		return text
	}
	return "\x1b[" + style + "m" + text + "\x1b[0m"
}

func (p printer) line(text string) { _, _ = fmt.Fprintln(p.out, text) }

func (p printer) heading(format string, args ...any) {
	p.line("\n" + p.styled(bold, fmt.Sprintf(format, args...)))
}

func (p printer) say(format string, args ...any) {
	p.line(margin + wrap(fmt.Sprintf(format, args...), margin))
}

func (p printer) request(method, route string) { p.line(margin + p.styled(faint, method+" /"+route)) }

func (p printer) command(format string, args ...any) {
	p.line(margin + p.styled(faint, "$ "+fmt.Sprintf(format, args...)))
}

func (p printer) allowed(format string, args ...any) { p.outcome(green, "ok       ", format, args...) }

func (p printer) refused(format string, args ...any) { p.outcome(red, "refused  ", format, args...) }

func (p printer) outcome(style, label, format string, args ...any) {
	p.line(margin + p.styled(style, label) + wrap(fmt.Sprintf(format, args...), margin+strings.Repeat(" ", len(label))))
}

// wrap breaks text that starts in the column after indent.
func wrap(text, indent string) string {
	var lines []string
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && len(indent)+len(lines[last])+len(word) < width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return strings.Join(lines, "\n"+indent)
}

// paste prints commands with no prompt and no style, so that they copy cleanly.
func (p printer) paste(purpose string, lines ...string) {
	p.line("\n" + margin + purpose)
	for _, line := range lines {
		p.line(margin + "  " + line)
	}
}
