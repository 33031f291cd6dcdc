using Cronos;
using Uzvol.Engine;
using Uzvol.Params;
using Uzvol.Server.Devices;
using Uzvol.Server.Pools;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Schedules;

/// <summary>
/// Takes the automatic snapshots that the parameters ask for. It looks at the clock each minute, so it follows one
/// that is set, and however many times have passed since it last looked, it runs once.
/// </summary>
internal sealed class Scheduler : IAsyncDisposable
{
    private readonly Lock _lock = new();
    private readonly ParameterSet _parameters;
    private readonly PoolTable _pools;
    private readonly DatasetEditor _editor;
    private readonly TimeProvider _time;
    private readonly ILog _log;
    private readonly ITimer _timer;
    private Dictionary<(OpenPool Pool, string Label), Look> _looks = [];
    private Task _leftBehind = Task.CompletedTask;
    private bool _isRunning;

    public Scheduler(ParameterSet parameters, PoolTable pools, DatasetEditor editor, TimeProvider time, ILog log)
    {
        (_parameters, _pools, _editor, _time, _log) = (parameters, pools, editor, time, log);
        _timer = time.CreateTimer(_ => Tick(), null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
    }

    /// <summary>Completes when the rounds that have begun have ended.</summary>
    public Task Idle
    {
        get
        {
            lock (_lock)
                return Task.WhenAll([_leftBehind, .. _looks.Values.Select(look => look.Round)]);
        }
    }

    private bool InUtc => _parameters.AutoSnapshotUtc.Value != 0;

    public void Start()
    {
        lock (_lock)
            _isRunning = true;

        _parameters.Changed += Tick;
        Tick();
    }

    public async ValueTask DisposeAsync()
    {
        lock (_lock)
            _isRunning = false;

        _parameters.Changed -= Tick;
        await _timer.DisposeAsync();
        await Idle;
    }

    private void Tick()
    {
        lock (_lock)
        {
            if (!_isRunning)
                return;

            var (now, earlier) = (_time.GetUtcNow(), _looks);
            _looks = [];
            var writable = _pools.Open.Where(pool => pool.Describe().Health != PoolHealth.Suspended).ToList();
            foreach (var schedule in _parameters.SnapshotSchedules)
            {
                if (schedule.Cron.Value is not { } cron)
                    continue;

                foreach (var pool in writable)
                {
                    earlier.Remove((pool, schedule.Label), out var last);
                    _looks[(pool, schedule.Label)] = LookAgain(last, now, pool, schedule, cron);
                }

                var intoMinuteMs = now.ToUnixTimeMilliseconds() % TimeSpan.MillisecondsPerMinute;
                _timer.Change(
                    TimeSpan.FromMilliseconds(TimeSpan.MillisecondsPerMinute - intoMinuteMs), Timeout.InfiniteTimeSpan);
            }

            if (earlier.Count > 0)
                _leftBehind = Task.WhenAll([_leftBehind, .. earlier.Values.Select(look => look.Round)]);
        }
    }

    private Look LookAgain(
        Look? last, DateTimeOffset now, OpenPool pool, SnapshotSchedule schedule, CronExpression cron)
    {
        if (last is { Round.IsCompleted: false })
            return last;

        var zone = InUtc ? TimeZoneInfo.Utc : _time.LocalTimeZone;
        if (last is not null && !HasComeSince(last.Time))
            return last with { Time = now };

        var series = new SnapshotSeries(schedule.Label);
        var rotation = new Rotation(_pools, _editor, series, series.NameAt(now, zone, InUtc), (int)schedule.Keep.Value)
        {
            // On a first look, after downtime or an import, each volume's snapshots say whether it has missed one.
            IsDue = (tree, volume) =>
                last is not null || HasComeSince(series.SnapshotsOf(tree, volume).LastOrDefault(volume).Creation),
        };
        return new(now, Task.Run(() => RunAsync(rotation, pool.Name, schedule.Label)));

        bool HasComeSince(DateTimeOffset time) => time < now && cron.GetNextOccurrence(time, zone) <= now;
    }

    private async Task RunAsync(Rotation rotation, string pool, string label)
    {
        try
        {
            var outcome = await rotation.RunAsync(pool);
            Say(LogLevel.Info, outcome.LogLines);
            Say(LogLevel.Warning, outcome.Warnings);
            Say(LogLevel.Error, outcome.Errors);
        }
        catch (Exception error)
        {
            Say(LogLevel.Error, $"cannot snapshot '{pool}': internal error: {error}");
        }

        void Say(LogLevel level, params string[] lines)
        {
            foreach (var line in lines)
                _log.Write(LogSubsystem.Server, level, $"{label} snapshots: {line}");
        }
    }

    /// <summary>When a pool's schedule was last held against the clock, and its latest round.</summary>
    private sealed record Look(DateTimeOffset Time, Task Round);
}
