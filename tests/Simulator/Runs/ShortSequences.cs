using Uzvol.Engine;
using Uzvol.Engine.Vdevs;
using Uzvol.Simulator.Hardware;
using Uzvol.Simulator.Model;

namespace Uzvol.Simulator.Runs;

internal enum Step
{
    Write,
    OverlappingWrite,
    ForcedWrite,
    PartialWrite,
    Discard,
    Flush,
    Checkpoint,
    Create,
    Destroy,
    Snapshot,
    Rollback,
}

/// <summary>Plays a few operations on a pool that holds data, cutting the power at each disk write in turn.</summary>
internal static class ShortSequences
{
    private static readonly Geometry Geometry = new(DiskPages: 1200, Geometry.LabelPagesMin, JournalPages: 8);
    private static readonly Survivors[] Outcomes = [Survivors.None, Survivors.Newest, Survivors.SomeSectors];

    /// <summary>Every sequence of one to three steps that starts with this one.</summary>
    public static IEnumerable<Step[]> StartingWith(Step first) =>
        from second in Enum.GetValues<Step>().Cast<Step?>().Prepend(null)
        from third in Enum.GetValues<Step>().Cast<Step?>().Prepend(null)
        where second is not null || third is null
        select new Step?[] { first, second, third }.OfType<Step>().ToArray();

    /// <summary>Returns the number of power cuts. The last of each kind comes after the whole sequence.</summary>
    public static int CutEverywhere(Step[] steps)
    {
        int cuts = 0;
        foreach (Survivors survivors in Outcomes)
        {
            for (int write = 1; ; write++)
            {
                cuts++;
                try
                {
                    if (!CutAt(steps, write, survivors))
                        break;
                }
                catch (Exception failure)
                {
                    throw new BrokenPromiseException(
                        $"{string.Join(", ", steps)}, cut at write {write} keeping {survivors}: {failure.Message}",
                        failure);
                }
            }
        }
        return cuts;
    }

    /// <summary>Returns whether the sequence got as far as that write.</summary>
    private static bool CutAt(Step[] steps, int write, Survivors survivors)
    {
        using var stage =
            new Stage(new Random(1), Geometry, loopCount: 1, new Tuning { Bounds = new(1, 2, 1, 1, 4, 99, 9) });
        (Client client, SimulatedDisk disk) = (stage.Client, stage.Machine.Disk);
        Begin(stage, Step.Create);
        stage.RunUntilIdle();
        client.Submit(client.Targets[0], VolumeOperation.Write, new(0, 24));
        stage.RunUntilIdle();
        client.Sync();
        stage.RunUntilIdle();

        long cutAt = disk.WritesStarted + write;
        foreach (Step step in steps.TakeWhile(_ => disk.WritesStarted < cutAt))
        {
            stage.Contents.CheckNewSnapshots();
            Begin(stage, step);
            stage.Machine.RunUntil(() => client.Poll() || disk.WritesStarted >= cutAt);
        }
        bool wasReached = disk.WritesStarted >= cutAt;
        stage.Machine.CutPower(survivors);
        stage.RequireCleanCheck();
        stage.Attach(stage.Machine.Await(stage.BeginOpen()));
        stage.Machine.RequireNoBug();
        return wasReached;
    }

    // Steps act on the newest volume, and do nothing if there is none. A destroy takes its snapshots first.
    private static void Begin(Stage stage, Step step)
    {
        PoolModel model = stage.Client.Model;
        var shape = new VolumeShape(32 * Sectors.Bytes, 4096, Sectors.Bytes);
        DatasetModel? volume = model.OfKind(DatasetKind.Volume).LastOrDefault();
        if (step == Step.Create)
            stage.Commands.CreateVolume(model.Root, new(shape, [new(0, 32)]) { IsThick = true });
        else if (step == Step.Checkpoint)
            stage.Client.Sync();
        else if (volume is null || step == Step.Rollback)
            RollBack(stage, volume?.Previous);
        else if (step == Step.Destroy)
            stage.Commands.Destroy([volume.Previous ?? volume]);
        else if (step == Step.Snapshot)
            stage.Commands.Snapshot([volume]);
        else
            Submit(stage.Client, step, volume);
    }

    private static void RollBack(Stage stage, DatasetModel? snapshot)
    {
        if (snapshot is not null)
            stage.Commands.Rollback(snapshot, doomed: []);
    }

    private static void Submit(Client client, Step step, DatasetModel volume)
    {
        (VolumeOperation operation, Sectors range) = step switch
        {
            Step.Write => (VolumeOperation.Write, new Sectors(0, 16)),
            Step.OverlappingWrite => (VolumeOperation.Write, new(8, 32)),
            Step.ForcedWrite => (VolumeOperation.Write, new(8, 16)),
            Step.PartialWrite => (VolumeOperation.Write, new(7, 10)),
            Step.Discard => (VolumeOperation.Discard, new(8, 24)),
            _ => (VolumeOperation.Flush, default),
        };
        client.Submit(volume, operation, range, forceUnitAccess: step == Step.ForcedWrite);
    }
}
