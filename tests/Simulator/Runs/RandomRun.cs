using Uzvol.Engine;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Simulator.Hardware;
using Uzvol.Simulator.Model;

namespace Uzvol.Simulator.Runs;

/// <summary>The life of one pool, all of it drawn from a seed: work, a mishap, recovery, and again.</summary>
internal sealed class RandomRun
{
    private const int Rounds = 12;

    private readonly Random _random;
    private readonly Stage _stage;
    private readonly Machine _machine;
    private readonly Workload _workload;
    private Tally _tally;

    // Whether nothing but the server's own death has come between it and the next.
    private bool _mustBeContinuous;

    private RandomRun(Random random, Stage stage)
    {
        (_random, _stage, _machine) = (random, stage, stage.Machine);
        _workload = new(stage, random, fillsPool: stage.Geometry.DiskPages < 1500 && random.OneIn(2));
        stage.Client.WritesZeros = random.OneIn(2);
        _machine.Scheduler.ThreadDelayMaxMicroseconds = random.OneOf(2, 50, 2000);
        _machine.Disk.DelayMaxMicroseconds = random.OneOf(2, 200, 5000);
        _machine.Disk.StallOdds = random.OneOf(0, 20, 100);
    }

    /// <exception cref="BrokenPromiseException">Its message says how to run the seed again.</exception>
    public static Tally Play(int seed)
    {
        var random = new Random(seed);
        long diskPages = random.OneOf(1100, 1250, 1800, 1800, 70_000);
        var geometry = new Geometry(diskPages, Geometry.LabelPagesMin, random.OneOf(4, 7, 16, 64));
        using var stage = new Stage(random, geometry, random.Next(1, 4), NewTuning(random));
        try
        {
            return new RandomRun(random, stage).Play();
        }
        catch (Exception failure)
        {
            throw BrokenPromiseException.Of(seed, stage.Machine.Log, failure);
        }
    }

    public static Tuning NewTuning(Random random) => new()
    {
        TxgTimeout = TimeSpan.FromSeconds(random.Next(1, 6)),
        DirtyDataMaxBytes = random.OneOf(1, 64 << 10, 256 << 10),
        KeepsRequestsOnLoops = random.OneIn(4),
        Bounds = new(
            ReadsPerLoop: random.Scale(8),
            WritesPerLoop: random.Scale(8),
            UnalignedPerLoop: random.Scale(8),
            PacksPerLoop: random.Scale(8),
            StagedBlocks: random.OneOf(2, 3, 16),
            UnflushedPagesMax: random.OneOf(50, 65536, 65536),
            LeavesFreedPerCheckpoint: random.OneOf(1, 100))
        {
            SurveyRunPages = random.OneOf(1, 3, 8),
            TrimPagesPerStepMax = random.OneOf(128, 1024, 32768),
            AutoTrimDelay = TimeSpan.FromMicroseconds(random.OneOf(0, 500, 2_000_000)),
        },
    };

    private Tally Play()
    {
        _workload.DrawSettings();
        for (int round = 0; round < Rounds; round++)
        {
            _mustBeContinuous = true;
            if (_random.OneIn(4))
                AuditAfterSomeWork();
            _workload.Run(_random.Scale(150));
            if (_random.OneIn(8))
                LetDiskFail();
            else if (_random.OneIn(16))
                LetDiskDropWrites();
            else if (_random.OneIn(12))
                CloseUnderLoad();
            else
                CrashSoon();
            Recover();
        }
        if (SilentDamage.Play(_stage, _workload, _random))
            _tally = _tally with { DamageNoticed = 1 };
        _machine.RequireNoBug();
        Client client = _stage.Client;
        _tally = _tally with { Discards = _machine.Disk.DiscardsStarted };
        return _tally with { Requests = client.Answers, Refusals = client.Refusals, Commands = client.CommandsDone };
    }

    // An opening counts afresh some of what a running pool keeps up as it goes.
    private void AuditAfterSomeWork()
    {
        _workload.Run(_random.Scale(150));
        _stage.RunUntilIdle();
        _stage.Client.Sync();
        _stage.RunUntilIdle();
        _stage.Audit(keptAcknowledged: true);
    }

    private void CrashSoon()
    {
        for (int steps = _random.Scale(200); steps > 1 && _machine.Scheduler.TryStep(); steps--)
            _stage.Client.Poll();
        Crash();
    }

    private void Crash()
    {
        _machine.RequireNoBug();
        if (!_random.OneIn(4))
        {
            _machine.CutPower(_random.OneOf<Survivors>(Enum.GetValues<Survivors>()));
            (_tally, _mustBeContinuous) = (_tally with { PowerCuts = _tally.PowerCuts + 1 }, false);
            return;
        }
        _machine.Kill();
        _tally = _tally with { Kills = _tally.Kills + 1 };
        if (!_random.OneIn(4))
            return;
        _mustBeContinuous = false;
        if (_random.OneIn(3))
            _machine.Shared.Dispose();
        foreach (var region in _machine.Shared.Regions)
            region.Pages(_random.Next(region.Length / Page.Bytes)).Span[_random.Scale(200) - 1] ^= 0x24;
    }

    private void CloseUnderLoad()
    {
        _machine.RunUntil(() => _stage.Client.Poll() || !_stage.Client.IsInCommand);
        _stage.Client.ExcusesErrors = true;
        PoolState state = _random.OneOf(PoolState.Active, PoolState.Exported);
        _mustBeContinuous &= state == PoolState.Active;
        _stage.Client.Close(state);
        _stage.RunUntilIdle();
        _machine.Exit();
    }

    private void LetDiskFail()
    {
        (_stage.Client.ExcusesErrors, _mustBeContinuous) = (true, false);
        _machine.Disk.Faults = _random.OneOf<DiskFaults>(
            new() { ReadFailsOdds = _random.Scale(20) },
            new() { WriteFailsOdds = _random.Scale(50) },
            new() { FlushFailsOdds = _random.Scale(5) },
            new() { IsFull = true });
        _stage.HaveReadsFailed |= _machine.Disk.Faults.ReadFailsOdds > 0;
        _workload.Run(_random.Scale(60));
        _stage.RunUntilIdle();
        bool isSuspended = _stage.Client.Pool.Describe().Health == PoolHealth.Suspended;
        Verdict.Require(isSuspended || !_machine.Disk.HasFailed, "a failed write or flush suspends the pool");
        _tally = _tally with { Suspensions = _tally.Suspensions + (isSuspended ? 1 : 0) };
        if (_random.OneIn(2))
            CloseUnderLoad();
        else
            Crash();
    }

    // Whatever is acknowledged from here on is lost, and the next server must not claim otherwise.
    private void LetDiskDropWrites()
    {
        _machine.RunUntil(() => _stage.Client.Poll() || !_stage.Client.IsInCommand);
        (_stage.Client.ExcusesErrors, _stage.Client.ExcusesLeaks, _mustBeContinuous) = (true, true, false);
        _machine.Disk.Faults = new() { DropsWrites = true };
        _workload.Run(_random.Scale(30), allowsCommands: false);
        Crash();
    }

    private void Recover()
    {
        bool mayHaveLeaked = _machine.Disk.Faults.ReadFailsOdds > 0;
        _machine.Disk.Faults = DiskFaults.None;
        (_stage.Client.ExcusesErrors, _stage.Client.ExcusesLeaks) = (false, false);
        _machine.Tuning.DirtyDataMaxBytes = NewTuning(_random).DirtyDataMaxBytes;
        _stage.RequireCleanCheck(mayHaveLeaked);
        while (_random.OneIn(3))
        {
            InterruptRecovery();
            _stage.RequireCleanCheck(mayHaveLeaked);
        }
        bool isContinuous = _stage.Attach(_machine.Await(_stage.BeginOpen()));
        Verdict.Require(isContinuous || !_mustBeContinuous, "the server's death loses no acknowledged write");
    }

    private void InterruptRecovery()
    {
        if (_random.OneIn(5))
        {
            _machine.Disk.Faults =
                _random.OneOf<DiskFaults>(new() { WriteFailsOdds = 9 }, new() { FlushFailsOdds = 9 });
            _mustBeContinuous = false;
        }
        Task<Pool> opening = _stage.BeginOpen();
        long cutAt = _machine.Disk.WritesStarted + _random.Next(16);
        _machine.RunUntil(() => opening.IsCompleted || _machine.Disk.WritesStarted >= cutAt);
        for (int steps = _random.Next(4); steps > 0 && _machine.Scheduler.TryStep();)
            steps--;
        if (opening.Exception?.InnerException is { } failure and not PoolException { Error: PoolError.DiskFailed })
            throw new BrokenPromiseException($"a pool opens after a crash, yet {failure.Message}", failure);
        Crash();
        _machine.Disk.Faults = DiskFaults.None;
    }
}
