# shellcheck shell=bash
# Completion for uzvol, and for zfs and zpool where those are links to it.

# The program knows its commands, and asks the server for names. It quotes the matches, and nothing here expands them.
_uzvol() {
  local reply
  mapfile -t reply < <("${1/#\~\//$HOME/}" __complete "${COMP_LINE:0:COMP_POINT}" "$COMP_WORDBREAKS" 2>/dev/null)
  COMPREPLY=("${reply[@]:1}")
  if [[ ${reply[0]-} == files ]]; then compopt -o default; fi
  if [[ ${#COMPREPLY[@]} == 1 && ${COMPREPLY[0]} =~ (^|[=/@#])$ ]]; then compopt -o nospace; fi
}

complete -F _uzvol uzvol
if [[ $(type -P zfs) -ef $(type -P uzvol) ]]; then complete -F _uzvol zfs; fi
if [[ $(type -P zpool) -ef $(type -P uzvol) ]]; then complete -F _uzvol zpool; fi
