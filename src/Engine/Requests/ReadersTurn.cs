// A turn's end is fixed as it begins, and writes go on after each, so slow readers cannot starve a writer.
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Requests;

/// <summary>Holds a lane's large writes back for the time that readers are owed, if they go on reading.</summary>
internal sealed class ReadersTurn(Lane lane) : WorkItem
{
    /// <summary>Smaller writes hold a disk no longer than a read does, and never wait.</summary>
    public const int WriteBytesMin = 128 * 1024;

    private static readonly TimeSpan Slice = TimeSpan.FromMilliseconds(1);

    // A client that reads one page at a time is between reads for less than this.
    private static readonly TimeSpan Glance = TimeSpan.FromMicroseconds(100);

    private readonly TimeProvider _time = lane.Pool.Engine.Platform.Time;
    private readonly ReaderWatch _readers = lane.Pool.Readers;
    private long _end;
    private bool _isOn;
    private bool _hasJustEnded;
    private bool _wereIdle;

    /// <summary>Whether large writes may start in this pass. If not, a pass comes when they may.</summary>
    public bool LetsWritesStart()
    {
        if (_isOn)
            return false;
        _isOn = !_hasJustEnded && _readers.OwedUntil != _end && _readers.OwedUntil > _time.GetTimestamp();
        (_end, _hasJustEnded, _wereIdle) = (_readers.OwedUntil, false, false);
        if (_isOn)
            Run();
        return !_isOn;
    }

    public override void Run()
    {
        bool areIdle = !_readers.IsAnyReading;
        TimeSpan left = _time.GetElapsedTime(_time.GetTimestamp(), _end);
        if (left > TimeSpan.Zero && !(areIdle && _wereIdle))
        {
            _wereIdle = areIdle;
            lane.Loop.Schedule(this, areIdle ? Glance : left < Slice ? left : Slice);
            return;
        }
        (_isOn, _hasJustEnded) = (false, true);
        lane.AskForPass();
    }
}
