using Uzvol.Engine;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Simulator.Model;

/// <summary>Reads volumes and snapshots whole, and leaves the model with the one value that each sector has.</summary>
internal sealed class ContentAudit(Machine machine, Client client)
{
    /// <summary>With nothing in progress. Returns whether all could be read.</summary>
    /// <param name="keptAcknowledged">Whether every acknowledged write must be there, flushed or not.</param>
    public bool CheckAll(bool keptAcknowledged)
    {
        bool isWhole = CheckNewSnapshots();
        foreach (VolumeModel model in client.Model.Contents.Where(model => model.TakenTime is null))
        {
            long heldTime = keptAcknowledged ? client.Tick() : model.FlushedTime;
            List<Reading> readings = [];
            isWhole &= TryRead(model, readings);
            foreach ((long sector, SectorHistory history, long value) in readings)
            {
                history.Require("recovery keeps what was promised", sector, value, heldTime, countsForced: true);
                history.Reset(value);
            }
            foreach ((_, SectorHistory history) in
                model.Within(new(model.Shape.SizeBytes / Sectors.Bytes, long.MaxValue)))
            {
                history.Reset(0);
            }
        }
        Verdict.Require(isWhole || client.ExcusesErrors, "a recovered volume can be read");
        return isWhole;
    }

    /// <summary>
    /// Those of one command show one moment: with a write, they have every change that ended before it began.
    /// </summary>
    public bool CheckNewSnapshots()
    {
        bool areWhole = true;
        foreach (var group in client.Model.Contents.Where(model => model.TakenTime is not null)
            .GroupBy(model => model.TakenTime!.Value).ToList())
        {
            List<Reading> readings = [];
            bool isWhole = group.Aggregate(true, (whole, model) => TryRead(model, readings) && whole);
            long moment = readings.Select(reading => reading.Value).Append(group.Key).Max();
            foreach ((long sector, SectorHistory history, long value) in readings)
                history.Require("a snapshot is of one moment", sector, value, moment, countsForced: false);
            areWhole &= isWhole;
            if (!isWhole)
                continue;
            foreach (VolumeModel model in group)
            {
                model.TakenTime = null;
                foreach ((_, SectorHistory history) in model.Within(new(0, long.MaxValue)))
                    history.Reset(0);
            }
            readings.ForEach(reading => reading.History.Reset(reading.Value));
        }
        return areWhole;
    }

    private bool TryRead(VolumeModel model, List<Reading> readings) =>
        model.Windows.Aggregate(true, (whole, window) => TryRead(model, window, readings) && whole);

    // What fails is read again in halves, down to pages, so that damage hides no wrong bytes beside it.
    private bool TryRead(VolumeModel model, Sectors range, List<Reading> readings)
    {
        IoStatus? answer = null;
        var request = new ClientRequest(machine, VolumeOperation.Read, range);
        request.Submit(model.Handle, machine.Loops[0], status =>
        {
            answer = status;
            foreach ((long sector, SectorHistory history) in model.Within(status == IoStatus.Ok ? range : default))
                readings.Add(new(sector, history, VolumeModel.ValueOf(request.BytesOf(sector), sector)));
        });
        machine.RunUntil(() => answer is not null);
        if (answer != IoStatus.Ok && range.Count > Sectors.PerPage)
        {
            long middle = range.First + (range.Count / Sectors.PerPage + 1) / 2 * Sectors.PerPage;
            TryRead(model, new(range.First, middle), readings);
            TryRead(model, new(middle, range.End), readings);
        }
        return answer == IoStatus.Ok;
    }

    private readonly record struct Reading(long Sector, SectorHistory History, long Value);
}
