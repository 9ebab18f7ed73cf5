package historyview

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var errNoTime = errors.New(`it is not a time; write it like "2026-12-24 14:03:07", "yesterday 14:03", "10 min ago" or 2026-12-24T14:03:07Z`)

// find returns the groups of a pattern's first match, or nil. Compiling it only now keeps it out of the daemon's memory.
func find(pattern, text string) []string { return regexp.MustCompile(pattern).FindStringSubmatch(text) }

// number reads digits that a pattern has matched. None is 0.
func number(digits string) int {
	value, _ := strconv.Atoi(digits)
	return value
}

// fraction reads the digits after a decimal point as a part of a second.
func fraction(digits string) time.Duration {
	const places = 9
	return time.Duration(number((digits + strings.Repeat("0", places))[:places]))
}

// ParseTime reads a time as people type it. One that names no zone is in that of now.
// A time of day alone is the last before now, or else the first after since, if that is not zero.
func ParseTime(text string, now, since time.Time) (time.Time, error) {
	plain := strings.NewReplacer("\u2212", "-", "\u2013", "-", "\ufeff", "", "a.m.", "am", "p.m.", "pm").Replace(strings.ToLower(text))
	plain = strings.Trim(strings.Join(strings.Fields(plain), " "), `"'[],; `)
	if plain == "now" {
		return now, nil
	}
	if ago, ok := parseAgo(plain); ok {
		return now.Add(-ago), nil
	}
	if stamp, ok := parseStamp(plain); ok {
		return stamp, nil
	}
	t, err := parseCalendar(plain, now, since)
	if err != nil {
		return time.Time{}, fmt.Errorf("%q: %w", text, err)
	}
	return t, nil
}

// parseAgo reads "10 min ago", "an hour ago", "-1h30m" and "10m".
func parseAgo(text string) (time.Duration, bool) {
	const day, longest = 24 * time.Hour, 100 * 365 * 24 * time.Hour
	units := map[string]time.Duration{
		"s": time.Second, "sec": time.Second, "second": time.Second, "m": time.Minute, "min": time.Minute, "minute": time.Minute,
		"h": time.Hour, "hr": time.Hour, "hour": time.Hour, "d": day, "day": day, "w": 7 * day, "week": 7 * day,
	}
	rest := strings.TrimSuffix(strings.TrimPrefix(strings.TrimPrefix(text, "now"), "-"), " ago")
	sum := 0.0
	for {
		term := find(`^ ?(\d+(?:\.\d+)?|an? ) ?([a-z]+)(.*)`, rest)
		if term == nil {
			return 0, false
		}
		unit, known := units[term[2]]
		if !known && term[2] != "ms" {
			unit, known = units[strings.TrimSuffix(term[2], "s")]
		}
		count, err := strconv.ParseFloat(term[1], 64)
		if err != nil {
			count = 1
		}
		sum += count * float64(unit)
		if rest = term[3]; rest == "" || !known {
			return time.Duration(sum), known && sum < float64(longest)
		}
	}
}

// parseStamp reads a count since 1970: of seconds after an @, or of the unit that gives its digits a date of these years.
func parseStamp(text string) (time.Time, bool) {
	stamp := find(`^@(\d{1,10})(?:[.,](\d+))?$`, text)
	if stamp == nil {
		stamp = find(`^@?(\d{10})([.,]\d+|\d{3}|\d{6}|\d{9})?$`, text)
	}
	if stamp == nil {
		return time.Time{}, false
	}
	seconds, _ := strconv.ParseInt(stamp[1], 10, 64)
	return time.Unix(seconds, int64(fraction(strings.TrimLeft(stamp[2], ".,")))), true
}

// timeOfDay is a clock's reading, with the zone that was given, if any.
type timeOfDay struct {
	hour, minute, second int
	fraction             time.Duration
	zone                 *time.Location
	// zoneName is a word in the zone's place, such as CET.
	zoneName string
}

// cutTimeOfDay takes the time of day and its zone out of a text. With none, it gives midnight.
func cutTimeOfDay(text string) (t timeOfDay, rest string, err error) {
	if compact := find(`^(\d{4})(\d\d)(\d\d)[t_ -]?(\d\d)(\d\d)(\d\d)(\D.*)?$`, text); compact != nil {
		text = fmt.Sprintf("%s %s%s", strings.Join(compact[1:4], "-"), strings.Join(compact[4:7], ":"), compact[7])
	}
	if hour := find(`^(.* |)(\d\d?) ?([ap]m\b.*)`, text); hour != nil {
		text = hour[1] + hour[2] + ":00" + hour[3]
	}
	parts := find(`^(|.*?\D)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: ?([ap]m)\b)?(.*)`, text)
	if parts == nil {
		return t, text, nil
	}
	t = timeOfDay{hour: number(parts[2]), minute: number(parts[3]), second: number(parts[4]), fraction: fraction(parts[5])}
	if half := parts[6]; half != "" && t.hour <= 12 {
		t.hour %= 12
		if half == "pm" {
			t.hour += 12
		}
	}
	if t.hour > 23 || t.minute > 59 || t.second > 60 {
		return t, "", errors.New("there is no such time of day")
	}
	t.second = min(t.second, 59) // the system clock shows a leap second as the one before
	return t, strings.TrimSuffix(parts[1], "t") + " " + t.cutZone(parts[7]), nil
}

// cutZone takes a zone from the start of a text.
func (t *timeOfDay) cutZone(text string) (rest string) {
	if offset := find(`^ ?(?:utc|gmt)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?\b(?: \(?[a-z]{3,5}\)?$)?(.*)`, text); offset != nil {
		t.zone = time.FixedZone("", number(offset[1]+"1")*(number(offset[2])*3600+number(offset[3])*60))
		return offset[4]
	}
	word := find(`^ ?(z|utc|gmt|[a-z]{2,4}[tk])\b(.*)`, text)
	switch {
	case word == nil || word[1] == "last" || monthOf(word[1]) != 0 || weekdayOf(word[1]) >= 0:
		return text
	case slices.Contains([]string{"z", "utc", "gmt"}, word[1]):
		t.zone = time.UTC
	default:
		t.zoneName = strings.ToUpper(word[1])
	}
	return word[2]
}

// on returns that time on a day. It refuses to guess where a change of summer time makes that none, or two.
func (t *timeOfDay) on(day time.Time, local *time.Location) (time.Time, error) {
	reading := time.Date(day.Year(), day.Month(), day.Day(), t.hour, t.minute, t.second, int(t.fraction), time.UTC)
	if t.zone != nil {
		local = t.zone
	}
	var found []time.Time
	for _, days := range []int{-1, 1} {
		name, offset := reading.AddDate(0, 0, days).In(local).Zone()
		candidate := reading.Add(-time.Duration(offset) * time.Second).In(local)
		if _, then := candidate.Zone(); then == offset && (t.zoneName == "" || t.zoneName == name) {
			found = append(found, candidate)
		}
	}
	switch {
	case len(found) == 0 && t.zoneName != "":
		return time.Time{}, fmt.Errorf("%s is not this machine's zone on that day; give an offset such as +01:00, or set TZ", t.zoneName)
	case len(found) == 0:
		return time.Time{}, errors.New("the clocks skipped that time when summer time began")
	case !found[0].Equal(found[len(found)-1]):
		return time.Time{}, fmt.Errorf("that time came twice when summer time ended; add %s or %s", found[0].Format("-07:00"), found[1].Format("-07:00"))
	}
	return found[0], nil
}

func parseCalendar(text string, now, since time.Time) (time.Time, error) {
	t, rest, err := cutTimeOfDay(text)
	if err != nil {
		return time.Time{}, err
	}
	local := now.Location()
	if t.zone != nil {
		local = t.zone
	}
	words := strings.FieldsFunc(rest, func(r rune) bool { return strings.ContainsRune(" ,_:", r) })
	words = slices.DeleteFunc(words, func(word string) bool { return slices.Contains([]string{"at", "on", "of", "last"}, word) })
	if len(words) > 0 {
		day, err := parseDay(words, now.In(local))
		if err != nil {
			return time.Time{}, err
		}
		return t.on(day, local)
	}
	if rest == text {
		return time.Time{}, errNoTime
	}
	day, other := now.In(local), -1
	if !since.IsZero() {
		day, other = since.In(local), 1
	}
	moment, err := t.on(day, local)
	if err == nil && (since.IsZero() && moment.After(now) || !since.IsZero() && moment.Before(since)) {
		return t.on(day.AddDate(0, 0, other), local)
	}
	return moment, err
}

// names reports whether a word is an English name, or its start.
func names(word string, name fmt.Stringer) bool {
	const shortest = 3
	word = strings.TrimSuffix(word, ".")
	return len(word) >= shortest && strings.HasPrefix(strings.ToLower(name.String()), word)
}

// monthOf returns 0 if the word is no month.
func monthOf(word string) time.Month {
	for month := time.January; month <= time.December; month++ {
		if names(word, month) {
			return month
		}
	}
	return 0
}

// weekdayOf returns -1 if the word is no day of the week.
func weekdayOf(word string) time.Weekday {
	for day := time.Sunday; day <= time.Saturday; day++ {
		if names(word, day) {
			return day
		}
	}
	return -1
}

// parseDay returns a time whose date is the one that the words give.
func parseDay(words []string, now time.Time) (time.Time, error) {
	if weekday := weekdayOf(words[0]); weekday >= 0 {
		if len(words) == 1 {
			return now.AddDate(0, 0, -int(now.Weekday()-weekday+7)%7), nil
		}
		words = words[1:]
	}
	text := strings.Join(words, " ")
	if ago, ok := map[string]int{"today": 0, "yesterday": 1}[text]; ok {
		return now.AddDate(0, 0, -ago), nil
	}
	if d := find(`^(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))$`, text); d != nil {
		return dayOf(number(d[1]), time.Month(number(d[2]+d[4])), number(d[3]+d[5]))
	}
	if d := find(`^(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4})$`, text); d != nil {
		return parseNumericDay(number(d[1]), number(d[3]), number(d[4]), d[2] == ".")
	}
	d := find(`^(?:([a-z]+)\.? (\d\d?)(?:st|nd|rd|th)?|(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]+)\.?)(?:[-/ ](\d{4}))?$`, text)
	if d == nil || monthOf(d[1]+d[4]) == 0 {
		return time.Time{}, errNoTime
	}
	month, day, year := monthOf(d[1]+d[4]), number(d[2]+d[3]), number(d[5])
	if d[5] == "" {
		year = now.Year()
		if month > now.Month() || month == now.Month() && day > now.Day() {
			year--
		}
	}
	return dayOf(year, month, day)
}

// parseNumericDay reads a date that ends with its year. With dots the day comes first. Otherwise that must be plain from the numbers.
func parseNumericDay(first, second, year int, dotted bool) (time.Time, error) {
	switch {
	case dotted || first > 12 || first == second:
		return dayOf(year, time.Month(second), first)
	case second > 12:
		return dayOf(year, time.Month(first), second)
	}
	return time.Time{}, fmt.Errorf("either number could be the month; write %d-%02d-%02d or %d-%02d-%02d", year, first, second, year, second, first)
}

func dayOf(year int, month time.Month, day int) (time.Time, error) {
	date := time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	if date.Month() != month || date.Day() != day || year < 1900 {
		return time.Time{}, errors.New("there is no such date")
	}
	return date, nil
}
