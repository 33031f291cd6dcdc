using Uzvol.Engine.Units;

namespace Uzvol.Engine.Space;

/// <summary>What a write remembers from one try for space to the next. It starts as the default.</summary>
internal struct SpaceWait
{
    public Txg RefusedIn;
    public long Ticket;
}

/// <summary>
/// Puts in order the writes that wait to see whether they fit under one limit. Otherwise a stream of small ones could
/// take the room after every checkpoint, and a large one would never get an answer. Not thread-safe.
/// </summary>
internal sealed class SpaceQueue
{
    private long _firstInLine;

    public bool MayTakeRoom(in SpaceWait wait) =>
        _firstInLine == 0 || (wait.Ticket != 0 && wait.Ticket <= _firstInLine);

    public void Join(in SpaceWait wait)
    {
        if (MayTakeRoom(wait))
            _firstInLine = wait.Ticket;
    }

    /// <summary>The write has its answer.</summary>
    public void Leave(in SpaceWait wait)
    {
        if (_firstInLine == wait.Ticket)
            _firstInLine = 0;
    }
}
