using Uzvol.Engine;
using Uzvol.Engine.Checking;
using Uzvol.Engine.Vdevs;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Simulator.Runs;

/// <summary>The life of a pool whose disks, drawn from a seed, fail and come back beside work and crashes.</summary>
internal sealed class LayoutRun
{
    private const int Rounds = 10;

    private readonly Random _random;
    private readonly Stage _stage;
    private readonly Machine _machine;
    private readonly Workload _workload;
    private readonly DiskKeeper _keeper;
    private Tally _tally;

    private LayoutRun(Random random, Stage stage)
    {
        (_random, _stage, _machine) = (random, stage, stage.Machine);
        (_workload, _keeper) = (new(stage, random, fillsPool: random.OneIn(6)), new(stage, random));
        stage.Client.WritesZeros = random.OneIn(2);
        _machine.Scheduler.ThreadDelayMaxMicroseconds = random.OneOf(2, 50, 2000);
    }

    /// <exception cref="BrokenPromiseException">Its message says how to run the seed again.</exception>
    public static Tally Play(int seed)
    {
        var random = new Random(seed);
        Tuning tuning = RandomRun.NewTuning(random);
        tuning.Bounds = tuning.Bounds with { ScanPagesPerStepMax = random.OneOf(1, 64, 4096) };
        var machine = new Machine(random, diskPages: random.OneOf(1300, 2000), random.Next(1, 4)) { Tuning = tuning };
        using var stage = new Stage(machine, _ =>
        [
            .. Enumerable.Range(0, random.OneOf(1, 1, 2, 3))
                .Select(index => DiskKeeper.DrawVdev(machine, index == 0 ? machine.Disk : null)),
        ]);
        try
        {
            return new LayoutRun(random, stage).Play();
        }
        catch (Exception failure)
        {
            throw BrokenPromiseException.Of(seed, machine.Log, failure);
        }
    }

    private Tally Play()
    {
        _workload.DrawSettings();
        for (int round = 0; round < Rounds; round++)
        {
            for (int steps = _random.Next(1, 5); steps > 0; steps--)
            {
                _workload.Run(_random.Scale(60));
                if (_random.OneIn(2))
                    _keeper.Harm();
                else
                    _keeper.BeginChore();
            }
            _workload.Run(_random.Scale(30));
            if (_random.OneIn(5))
                HealAndCheck();
            else
                CrashAndRecover();
        }
        HealAndCheck();
        DamageBeyondRedundancy();
        _machine.RequireNoBug();
        long discards = _machine.Disks.Sum(disk => disk.DiscardsStarted);
        return _tally with { Requests = _stage.Client.Answers, DisksHarmed = _keeper.Harms, Discards = discards };
    }

    private void CrashAndRecover()
    {
        for (int steps = _random.Scale(300); steps > 1 && _machine.Scheduler.TryStep(); steps--)
            _stage.Client.Poll();
        Verdict.Require(_stage.Client.Pool.Describe().SuspensionCause is null, "a pool does without a spare disk");
        bool hasPower = Crash();
        if (_random.OneIn(8))
            _keeper.PlugAllIn();
        while (_random.OneIn(4))
        {
            Task<Pool> opening = _stage.BeginOpen();
            for (int steps = _random.Scale(1500); steps > 0 && !opening.IsCompleted && _machine.Scheduler.TryStep();)
                steps--;
            if (opening.IsFaulted)
                _machine.Await(opening);
            hasPower &= Crash();
            if (_random.OneIn(2))
                _keeper.PlugAllIn();
        }
        if (_random.OneIn(3))
            _stage.RequireCleanCheck();
        bool isContinuous = _stage.Attach(_machine.Await(_stage.BeginOpen()));
        Verdict.Require(isContinuous || !hasPower, "the server's death loses no acknowledged write");
    }

    /// <summary>Returns whether only the server has died.</summary>
    private bool Crash()
    {
        _machine.RequireNoBug();
        if (_random.OneIn(4))
        {
            _machine.Kill();
            _tally = _tally with { Kills = _tally.Kills + 1 };
            return true;
        }
        _machine.CutPower(_random.OneOf<Survivors>(Enum.GetValues<Survivors>()));
        _tally = _tally with { PowerCuts = _tally.PowerCuts + 1 };
        return false;
    }

    private void HealAndCheck()
    {
        _keeper.Heal();
        Close();
        CheckReport report = _stage.Check();
        string[] findings = [.. report.Faults, .. report.Covered];
        Verdict.Require(findings.Length == 0, $"a healed pool is whole, yet {string.Join("; ", findings.Take(3))}");
        _stage.Attach(_machine.Await(_stage.BeginOpen()));
    }

    private void Close()
    {
        _stage.RunUntilIdle();
        _stage.Client.Close(PoolState.Active);
        _stage.RunUntilIdle();
        _machine.Exit();
    }

    // Reads may fail now, but the audit still takes no wrong byte.
    private void DamageBeyondRedundancy()
    {
        Close();
        foreach (SimulatedDisk disk in _machine.Disks)
            _keeper.Spoil(disk, odds: 4, page => page >= Geometry.LabelPagesMin + 64);
        (_stage.Client.ExcusesErrors, _stage.Client.ExcusesLeaks) = (true, true);
        try
        {
            _stage.Attach(_machine.Await(_stage.BeginOpen()));
            _tally = _tally with { DamageNoticed = _stage.Client.Pool.Describe().DamagedVolumes.Count > 0 ? 1 : 0 };
        }
        catch (PoolException refusal) when (refusal.Error == PoolError.Damaged)
        {
            _tally = _tally with { DamageNoticed = 1 };
        }
    }
}
