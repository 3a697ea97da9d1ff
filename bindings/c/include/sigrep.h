/* The C interface of sigrep. Generated from bindings/c/src by cbindgen: do not edit. */

#ifndef SIGREP_H
#define SIGREP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The release as one number to compare: 1.2.3 is 1002003. */
#define SIGREP_VERSION (SIGREP_VERSION_MAJOR * 1000000 + SIGREP_VERSION_MINOR * 1000 + SIGREP_VERSION_PATCH)

/**
 * The release that this header is of.
 */
#define SIGREP_VERSION_MAJOR 0

#define SIGREP_VERSION_MINOR 1

#define SIGREP_VERSION_PATCH 0

/**
 * How a call went. After an error, the matcher is as it was unless the code says otherwise.
 */
typedef enum sigrep_status {
  SIGREP_OK,
  /**
   * A pointer is null, a text is not UTF-8, or a report, a kind, a unit or a zone is not one.
   */
  SIGREP_BAD_ARGUMENT,
  SIGREP_BAD_PATTERN,
  /**
   * A gap, an overlap, a segment with no length, or a time too far from the first for a preallocated matcher.
   */
  SIGREP_BAD_TIME,
  /**
   * The wrong number of values, or text where a number is wanted.
   */
  SIGREP_BAD_VALUE,
  /**
   * The limit on zones or on memory was hit. The matcher has stopped.
   */
  SIGREP_LIMIT,
  /**
   * The matcher has stopped, and needs `sigrep_reset` or `sigrep_restore`.
   */
  SIGREP_STOPPED,
  /**
   * The saved state is damaged, newer, or for another matcher.
   */
  SIGREP_BAD_STATE,
  /**
   * A fault in sigrep itself. The matcher should be freed.
   */
  SIGREP_INTERNAL,
} sigrep_status;

/**
 * What a matcher reports.
 */
typedef enum sigrep_report {
  SIGREP_ZONES,
  SIGREP_SPANS,
  SIGREP_ALERTS,
  /**
   * Occurrences, with their named parts and measures.
   */
  SIGREP_MATCHES,
  /**
   * The times at which matches start and stop ending. The one detail, "matched", is 1 and 0.
   */
  SIGREP_SIGNAL,
} sigrep_report;

/**
 * Which field of a `sigrep_value` counts.
 */
typedef enum sigrep_kind {
  SIGREP_UNKNOWN,
  /**
   * Also for Booleans, as 1 and 0.
   */
  SIGREP_INTEGER,
  SIGREP_NUMBER,
  SIGREP_TEXT,
} sigrep_kind;

/**
 * Finds the matches of some patterns in one signal. One thread may use it at a time.
 */
typedef struct sigrep_matcher sigrep_matcher;

/**
 * The value of one variable.
 */
typedef struct sigrep_value {
  /**
   * A `sigrep_kind`.
   */
  uint32_t kind;
  int64_t integer;
  /**
   * NaN is unknown.
   */
  double number;
  /**
   * UTF-8, ending in a zero byte. It need only last for the call.
   */
  const char *text;
} sigrep_value;

/**
 * A zone, with its bounds. A span or an occurrence is from `begin_min` to `end_max`, and the others are at `end_min`.
 */
typedef struct sigrep_finding {
  int64_t begin_min;
  int64_t begin_max;
  int64_t end_min;
  int64_t end_max;
  uint64_t duration_min;
  uint64_t duration_max;
  /**
   * For each of the six bounds in that order, whether it is closed.
   */
  bool closed[6];
} sigrep_finding;

/**
 * A bound of a named part, or a measure.
 */
typedef struct sigrep_detail {
  /**
   * The command's name for its column, such as "heat_begin" or "peak".
   */
  const char *name;
  /**
   * It is unknown if the command's cell is empty. A time is an integer, or its exact text if no integer can
   * hold it. For any integer, `number` is the nearest to it.
   */
  struct sigrep_value value;
} sigrep_detail;

/**
 * What `sigrep_new_set` may be told besides. Start from all zeros, which are the defaults.
 */
typedef struct sigrep_options {
  /**
   * For SIGREP_MATCHES, measures such as "peak=max(x)", and how many.
   */
  const char *const *measures;
  size_t measure_count;
  /**
   * The IANA time zone in which `during` reads the times, which are then counted from 1970 in UTC.
   */
  const char *zone;
  /**
   * The most zones for each pattern. The default is a million, or a thousand for a preallocated matcher.
   */
  size_t max_zones;
  /**
   * The most bytes for history and measures, or to preallocate. The default is 2 GiB.
   */
  size_t max_memory;
} sigrep_options;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The release of the library that is running, as text such as "1.2.3".
 */
const char *sigrep_version(void);

/**
 * Frees a matcher. Null is allowed.
 */
void sigrep_free(struct sigrep_matcher *matcher);

/**
 * Adds a segment from `start`, where the last one ended, to `end`, with these `count` values.
 */
enum sigrep_status sigrep_push_segment(struct sigrep_matcher *matcher,
                                       int64_t start,
                                       int64_t end,
                                       const struct sigrep_value *values,
                                       size_t count);

/**
 * Says that the signal has these `count` values from `time` on. Times strictly increase.
 */
enum sigrep_status sigrep_push_sample(struct sigrep_matcher *matcher,
                                      int64_t time,
                                      const struct sigrep_value *values,
                                      size_t count);

/**
 * Lets time pass up to `time` with the values unchanged, which finds what ends by then. The next sample or segment may
 * start at that time or later.
 */
enum sigrep_status sigrep_advance_to(struct sigrep_matcher *matcher,
                                     int64_t time);

/**
 * Sets `deadline` to a time before which nothing is found unless a value changes, or to INT64_MAX if nothing ever is.
 */
enum sigrep_status sigrep_next_deadline(struct sigrep_matcher *matcher,
                                        int64_t *deadline);

/**
 * Ends the signal, which finds what was held back. The matcher has then stopped.
 */
enum sigrep_status sigrep_finish(struct sigrep_matcher *matcher);

/**
 * What the latest push, advance or finish found, and in `count` how many. They are valid until the next.
 */
const struct sigrep_finding *sigrep_findings(const struct sigrep_matcher *matcher,
                                             size_t *count);

/**
 * For each of those findings, the index of its pattern among those of `sigrep_new_set`.
 */
const size_t *sigrep_finding_patterns(const struct sigrep_matcher *matcher);

/**
 * What else is said of the finding with this index, and in `count` how many details that is: the begin and the end of
 * each named part, and then the measures. They are valid for as long as the findings are.
 */
const struct sigrep_detail *sigrep_details(const struct sigrep_matcher *matcher,
                                           size_t finding,
                                           size_t *count);

/**
 * Forgets the signal.
 */
enum sigrep_status sigrep_reset(struct sigrep_matcher *matcher);

/**
 * Sets `size` to the number of intervals and zones held, and `earliest` to a time before which no
 * later match begins, or to INT64_MIN if no signal is under way. Either may be null.
 */
enum sigrep_status sigrep_state(struct sigrep_matcher *matcher, size_t *size, int64_t *earliest);

/**
 * About how many bytes the matcher takes, or 0 for null. If it is preallocated, only `sigrep_restore` may change that.
 */
size_t sigrep_memory(const struct sigrep_matcher *matcher);

/**
 * Sets `state` to the matcher's state as text, which is valid until the next save.
 */
enum sigrep_status sigrep_save(struct sigrep_matcher *matcher, const char **state);

/**
 * Takes on a state that this or an earlier release saved from a matcher made with the same arguments.
 */
enum sigrep_status sigrep_restore(struct sigrep_matcher *matcher,
                                  const char *state);

/**
 * Makes a matcher, to be freed with `sigrep_free`.
 *
 * Values are pushed in the order of the `count` `names`. Times are whole numbers of `unit`, such as
 * "ms" or "10us", and the pattern's durations must be too. `report` is a `sigrep_report`.
 * `max_zones` limits the state, and 0 stands for a million.
 */
enum sigrep_status sigrep_new(const char *pattern,
                              const char *const *names,
                              size_t count,
                              const char *unit,
                              uint32_t report,
                              size_t max_zones,
                              struct sigrep_matcher **matcher);

/**
 * Like `sigrep_new`, for one or more `patterns`, which share one pass and their conditions. `options` may be null.
 */
enum sigrep_status sigrep_new_set(const char *const *patterns,
                                  size_t pattern_count,
                                  const char *const *names,
                                  size_t count,
                                  const char *unit,
                                  uint32_t report,
                                  const struct sigrep_options *options,
                                  struct sigrep_matcher **matcher);

/**
 * Like `sigrep_new_set`, for a matcher that takes all its memory now, in proportion to `max_zones`. No later call
 * allocates, also when it fails, except `sigrep_save`, `sigrep_restore` and `sigrep_free`.
 *
 * Measures are refused, and so are patterns that look back or ahead or otherwise hold more than zones. Times must stay
 * within 2^57 units of the first, and a text must be UTF-8.
 */
enum sigrep_status sigrep_new_preallocated(const char *const *patterns,
                                           size_t pattern_count,
                                           const char *const *names,
                                           size_t count,
                                           const char *unit,
                                           uint32_t report,
                                           const struct sigrep_options *options,
                                           struct sigrep_matcher **matcher);

/**
 * What went wrong in this thread's latest failed call. It is valid until the next one fails.
 */
const char *sigrep_message(void);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* SIGREP_H */
