using Uzvol.Engine;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Simulator.Hardware;
using Uzvol.Simulator.Runs;

namespace Uzvol.Simulator.Streams;

/// <summary>
/// The life of a pool that sends snapshots to itself, drawn from a seed. Copies are changed and sent on like the rest.
/// </summary>
internal sealed class StreamRun
{
    private const int Rounds = 14;

    private readonly Random _random;
    private readonly Machine _machine;
    private readonly History _history;
    private readonly Bystander _bystander;
    private readonly long _emptyBytes;
    private Tally _tally;

    private StreamRun(Machine machine, Geometry geometry)
    {
        (_machine, _random) = (machine, machine.Random);
        machine.Scheduler.ThreadDelayMaxMicroseconds = _random.OneOf(2, 50, 2000);
        machine.Disk.DelayMaxMicroseconds = _random.OneOf(2, 200, 5000);
        _history = new(machine, machine.CreatePool(geometry));
        _emptyBytes = _history.Tree[0].Space.AvailableBytes;
        var shape = new VolumeShape(Bystander.Pages * Page.Bytes, BlockBytes: 4096, SectorBytes: 512);
        _history.TryEdit(draft => draft.CreateVolume(DatasetId.Root, "bystander", shape));
        _bystander = new(machine, _history.Tree[1].Id);
    }

    private enum Mishap
    {
        None,
        CutShort,
        PowerCut,
        Kill,
        Close,
        DiskFailure,
    }

    private Pool Pool => _history.Pool;

    /// <exception cref="BrokenPromiseException">Its message says how to run the seed again.</exception>
    public static Tally Play(int seed)
    {
        var random = new Random(seed);
        var geometry = new Geometry(DiskPages: 30_000, Geometry.LabelPagesMin, random.OneOf(7, 16, 64));
        Tuning tuning = RandomRun.NewTuning(random);
        tuning.Bounds = tuning.Bounds with
        {
            StreamFramePages = random.OneOf(32, 32, random.Next(32, 257), 256),
            StreamPagesPerSave = random.Scale(100),
        };
        using var machine = new Machine(random, geometry.DiskPages, random.Next(1, 4)) { Tuning = tuning };
        try
        {
            return new StreamRun(machine, geometry).Play();
        }
        catch (Exception failure)
        {
            throw BrokenPromiseException.Of(seed, machine.Log, failure);
        }
    }

    private Tally Play()
    {
        for (int round = 0; round < Rounds; round++)
        {
            _history.Advance();
            for (int transfers = _random.Next(1, 4); transfers > 0; transfers--)
            {
                if (NextTransfer() is { } transfer && Send(transfer) is { } stream)
                    Receive(transfer, stream);
            }
        }
        foreach (DatasetInfo dataset in _history.Volumes.Concat(_history.Snapshots))
            _history.Verify(dataset);
        _machine.Await(Pool.CloseAsync(PoolState.Active));
        _machine.Exit();
        Recover();

        DatasetId[] all = [.. _history.Tree.Skip(1).Select(dataset => dataset.Id)];
        _machine.Await(Pool.EditAsync(draft => draft.Destroy(all)));
        _machine.RunUntil(() => !_history.Tree.Catalog.IsFreeing);
        Verdict.Require(_history.Tree[0].Space.AvailableBytes == _emptyBytes, "all space comes back");
        return _tally;
    }

    private Transfer? NextTransfer()
    {
        if (_history.Tree.FirstOrDefault(dataset => dataset.Partial is not null) is not { } target || _random.OneIn(4))
            return Transfer.Draw(_history, _random);
        if (!_random.OneIn(6) && Transfer.Resume(_history, _random, target) is { } rest)
            return rest;
        _machine.Await(Pool.EditAsync(draft => draft.Reception.Abort(target.Partial!.Id)));
        return null;
    }

    /// <summary>A send that is disturbed may fail, but one that succeeds has made a true stream.</summary>
    private byte[]? Send(Transfer transfer)
    {
        var port = new SimulatedPort(_machine.Scheduler);
        _bystander.Start(Pool);
        Task sending = Pool.Streams.SendAsync([], [transfer.Part], port);
        Mishap mishap = _random.OneIn(12) ? _random.OneOf(Mishap.Close, Mishap.PowerCut) : Mishap.None;
        bool destroys = mishap == Mishap.None && _random.OneIn(10);
        RunSome(sending);
        if (destroys)
            destroys = _history.TryEdit(draft => draft.Destroy([transfer.Part.Snapshot]));
        Suffer(mishap, sending);
        if (sending.Exception?.InnerException is { } failure
            && !((destroys || mishap == Mishap.Close) && failure is PoolException { Error: PoolError.NotFound }))
        {
            throw new BrokenPromiseException($"a send succeeds or says what is gone, yet {failure.Message}", failure);
        }

        // A deferred snapshot may have gone with the other.
        bool hasBase = transfer.Base is not { } below || _history.Tree.Find(below) is not null;
        return sending.IsCompletedSuccessfully && hasBase ? port.Written : null;
    }

    private void Receive(Transfer transfer, byte[] stream)
    {
        DatasetTree before = _history.Tree;
        bool mustBeRefused = transfer.TargetIn(before) is { IsIncomplete: false } old && !CanTake(old, transfer);
        Mishap mishap = _random.OneIn(3)
            ? Mishap.None
            : _random.OneOf([.. Enum.GetValues<Mishap>(), Mishap.CutShort, Mishap.PowerCut, Mishap.PowerCut]);
        if (mishap == Mishap.CutShort)
            stream = stream[.._random.Next(stream.Length)];
        _bystander.Start(Pool);
        var port = new SimulatedPort(_machine.Scheduler, stream);
        Task receiving = transfer.ReceiveAsync(_machine, Pool, port);
        int mishapAt = _random.OneOf(0, _random.Next(stream.Length), _random.Next(stream.Length), int.MaxValue);
        _machine.RunUntil(() => receiving.IsCompleted || transfer.IsFinishing || port.BytesRead >= mishapAt);
        RunSome(receiving);
        Suffer(mishap, receiving);

        Exception? failure = receiving.Exception?.InnerException;
        bool isExcused = failure is null || (failure as PoolException)?.Error switch
        {
            PoolError.Invalid => mustBeRefused,
            PoolError.BadStream => mishap == Mishap.CutShort,
            PoolError.NotFound => mishap == Mishap.Close,
            PoolError.Suspended => mishap == Mishap.DiskFailure,
            _ => false,
        };
        if (!isExcused)
            throw new BrokenPromiseException($"a receive fails only with cause, yet {failure!.Message}", failure);

        DatasetInfo? target = transfer.TargetIn(_history.Tree);
        if (target is not null && _history.Tree.Find($"{target.Name}@{transfer.Receipt.SnapshotName}") is { } copy)
        {
            Verdict.Require(!mustBeRefused && mishap != Mishap.CutShort, "what must be refused is");
            RequireWhole(transfer, target, copy);
        }
        else
        {
            Verdict.Require(!receiving.IsCompletedSuccessfully, "a receive that has ended is durable");
            RequireAsBefore(transfer, before, target);
        }
    }

    private bool CanTake(DatasetInfo target, Transfer transfer)
    {
        _machine.Await(Pool.SyncAsync());
        DatasetTree tree = _history.Tree;
        return (tree.SnapshotsOf(target.Id).LastOrDefault()?.Id ?? target.Origin) == transfer.Base
            && (transfer.IsForced || (transfer.Base is { } below && !tree.HasChangedSince(target.Id, below)));
    }

    private void RequireWhole(Transfer transfer, DatasetInfo target, DatasetInfo copy)
    {
        Verdict.Require(
            target.Partial is null && copy.Guid == transfer.Part.Description.Guid
                && copy.Shape == transfer.Part.Description.Shape,
            "a copy has its snapshot's guid and shape");
        Verdict.Require(
            _history.Snapshots.All(snapshot => !snapshot.IsDeferred || _history.Tree.ClonesOf(snapshot.Id).Any()
                || _history.Tree.Any(dataset => dataset.Partial?.Base == snapshot.Id)),
            "a deferred snapshot goes once nothing needs it");
        _history.TakeCopy(target.Id, copy.Guid);
        _history.Verify(copy);
        _history.Verify(target);
        bool isResumed = transfer.Part.Description.ResumeOffsetBytes > 0;
        _tally = _tally with { Received = _tally.Received + 1, Resumed = _tally.Resumed + (isResumed ? 1 : 0) };
    }

    private void RequireAsBefore(Transfer transfer, DatasetTree before, DatasetInfo? target)
    {
        Verdict.Require(
            target?.Partial is null ? !transfer.IsResumed : transfer.Receipt.IsResumable,
            "a partial is kept if it is resumable, and only then");
        Verdict.Require(
            Outline(before).SequenceEqual(Outline(_history.Tree)), "a receive that does not end changes no dataset");
        if (target is { IsIncomplete: false })
            _history.Verify(target);

        static IEnumerable<object> Outline(DatasetTree tree) => tree.Where(dataset => !dataset.IsIncomplete)
            .Select(object (d) => (d.Name, d.Guid, d.Shape, d.Origin, d.Incarnation));
    }

    private void RunSome(Task task)
    {
        for (int steps = _random.Scale(600); steps > 1 && !task.IsCompleted; steps--)
            _machine.Scheduler.TryStep();
    }

    /// <summary>Ends with the pool open and idle.</summary>
    private void Suffer(Mishap mishap, Task task)
    {
        if (mishap is Mishap.PowerCut or Mishap.Kill)
        {
            Crash(mishap);
            Recover();
            return;
        }
        if (mishap == Mishap.DiskFailure)
        {
            _machine.Disk.Faults =
                _random.OneOf<DiskFaults>(new() { WriteFailsOdds = 9 }, new() { FlushFailsOdds = 3 });
        }
        Task closing = mishap == Mishap.Close ? Pool.CloseAsync(PoolState.Active) : Task.CompletedTask;
        _machine.RunUntil(() => task.IsCompleted && closing.IsCompleted);
        _machine.Await(closing);
        _bystander.Stop();
        if (mishap == Mishap.Close)
            _machine.Exit();
        else if (mishap == Mishap.DiskFailure)
            Crash(_random.OneOf(Mishap.PowerCut, Mishap.Kill));
        else
            Verdict.Require(!_bystander.HasFailed, "another volume's writes succeed");
        if (mishap is Mishap.Close or Mishap.DiskFailure)
            Recover();
    }

    private void Crash(Mishap mishap)
    {
        if (mishap == Mishap.Kill)
            _machine.Kill();
        else
            _machine.CutPower(_random.OneOf<Survivors>(Enum.GetValues<Survivors>()));
        _tally += mishap == Mishap.Kill ? new() { Kills = 1 } : new Tally { PowerCuts = 1 };
    }

    private void Recover()
    {
        _machine.Disk.Faults = DiskFaults.None;
        _machine.RequireNoBug();
        if (_random.OneIn(5))
        {
            RunSome(_machine.Engine.OpenPoolAsync([_machine.Disk], new()));
            Crash(Mishap.PowerCut);
        }
        IReadOnlyList<string> faults = _machine.Await(_machine.Engine.CheckAsync([_machine.Disk])).Faults;
        Verdict.Require(faults.Count == 0, $"a stream harms no pool, yet {string.Join("; ", faults.Take(3))}");
        _machine.Exit();
        _history.Pool = _machine.Await(_machine.Engine.OpenPoolAsync([_machine.Disk], new()));
        _bystander.Verify(Pool);
    }
}
