using System.Globalization;
using Uzvol.Engine;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Simulator.Model;

/// <summary>Sends a pool requests and commands, and holds every answer against the model.</summary>
internal sealed class Client(Machine machine)
{
    // Each command sets this too, so after a crash it says whether the last one took hold.
    private const string SerialProperty = "test:serial";

    private (Task Task, Action<bool> OnEnded)? _running;
    private Command? _undecided;
    private int _serial;
    private long _time;

    public PoolModel Model { get; } = new();

    public Pool Pool { get; private set; } = null!;

    public int RequestsInFlight { get; private set; }

    public bool IsInCommand => _running is not null;

    /// <summary>Not after one that met a suspension, whose fate only the next opening can tell.</summary>
    public bool CanCommand => _running is null && _undecided is null;

    /// <summary>Whether something has been done to the disk or the pool that can justify EIO.</summary>
    public bool ExcusesErrors { get; set; }

    /// <summary>Whether space may have leaked from under a damaged map.</summary>
    public bool ExcusesLeaks { get; set; }

    /// <summary>Whether writes have pages of zeros. The model makes them holes, so compression must be on.</summary>
    public bool WritesZeros { get; set; }

    public long Answers { get; private set; }

    public long Refusals { get; private set; }

    public long CommandsDone { get; private set; }

    /// <summary>The volumes and snapshots that are known to exist, and whose contents are known.</summary>
    public List<DatasetModel> Targets =>
        [.. Model.All.Where(dataset => dataset.Content is { MayBeGone: false, TakenTime: null })];

    private string Serial => _serial.ToString("D8", CultureInfo.InvariantCulture);

    /// <summary>The next moment of the model's time.</summary>
    public long Tick() => ++_time;

    /// <summary>Takes up a pool that has just been opened, and checks its datasets.</summary>
    public void Attach(Pool pool)
    {
        (Pool, RequestsInFlight, _running) = (pool, 0, null);
        if (_undecided is not null)
            Decide(tookHold: pool.Datasets()[0].Properties.GetValueOrDefault(SerialProperty) == Serial);
        OpenDatasets();
    }

    /// <summary>Notices the end of a command. Returns whether nothing at all is in progress.</summary>
    public bool Poll()
    {
        if (_running is { Task.IsCompleted: true } command)
        {
            _running = null;
            Exception? failure = command.Task.Exception?.InnerException;
            bool isExcused = failure is null or PoolException { Error: PoolError.NoSpace }
                || (ExcusesErrors && failure is PoolException { Error: PoolError.Suspended });
            if (!isExcused)
                throw new BrokenPromiseException($"a command succeeds, yet {failure!.Message}", failure);
            if (failure is not PoolException { Error: PoolError.Suspended })
                command.OnEnded(failure is null);
        }
        return RequestsInFlight == 0 && _running is null;
    }

    public void Submit(DatasetModel target, VolumeOperation operation, Sectors range, bool forceUnitAccess = false)
    {
        VolumeModel model = target.Content!;
        var change = new Change(Tick());
        var request = new ClientRequest(machine, operation, range, forceUnitAccess);
        bool changes = operation is not (VolumeOperation.Read or VolumeOperation.Flush or VolumeOperation.Probe);
        foreach ((long sector, SectorHistory history) in model.Within(changes && !target.IsSnapshot ? range : default))
        {
            bool isZeros = WritesZeros && (sector / Sectors.PerPage + change.Start) % 13 < change.Start % 5;
            long value = operation == VolumeOperation.Write && !isZeros ? change.Start : 0;
            history.Add(change, value);
            if (operation == VolumeOperation.Write)
                VolumeModel.Stamp(request.BytesOf(sector), value, sector);
        }
        RequestsInFlight++;
        request.Submit(model.Handle, machine.Loops[machine.Random.Next(machine.Loops.Count)], status =>
        {
            RequestsInFlight--;
            Answers++;
            if (changes && target.IsSnapshot)
                Verdict.Require(status == IoStatus.ReadOnly || MayFail(model), "a snapshot takes no change");
            else if (status == IoStatus.Ok)
                OnSucceeded(model, request, range, change);
            else
                OnFailed(model, request, range, change, status);
        });
    }

    public void Begin(Command command)
    {
        (_undecided, _serial) = (command, _serial + 1);
        string serial = Serial;
        Task task = Pool.EditAsync(draft =>
        {
            command.Edit(draft);
            draft.SetProperty(DatasetId.Root, SerialProperty, serial);
        });
        Begin(task, succeeded =>
        {
            Verdict.Require(succeeded || !command.WorksOnFullPool, $"{command.Name} works on a full pool");
            Decide(succeeded);
            OpenDatasets();
        });
    }

    public void Sync() => Begin(Pool.SyncAsync(), succeeded => Verdict.Require(succeeded, "sync works on a full pool"));

    public void Close(PoolState leaveAs) => Begin(Pool.CloseAsync(leaveAs), _ => { });

    private bool MayFail(VolumeModel model) => ExcusesErrors || model.MayBeGone;

    // Every command that succeeds ends with a checkpoint.
    private void Begin(Task task, Action<bool> onEnded)
    {
        long start = Tick();
        _running = (task, OnEnded);

        void OnEnded(bool succeeded)
        {
            onEnded(succeeded);
            foreach (VolumeModel model in Model.Contents.Where(_ => succeeded))
                NoteFlush(model, start);
        }
    }

    private void Decide(bool tookHold)
    {
        (Command command, _undecided) = (_undecided!, null);
        if (!tookHold)
        {
            command.Abandon?.Invoke();
            return;
        }
        command.Apply();
        Model.RemoveDeferred();
        CommandsDone++;
    }

    private void OpenDatasets()
    {
        DatasetTree tree = Pool.Datasets();
        CatalogAudit.Check(Model, tree);
        foreach (DatasetModel dataset in Model.All)
            dataset.Content?.Handle = Pool.Volume(tree.Find(dataset.Name)!.Id);
    }

    private void NoteFlush(VolumeModel model, long start)
    {
        if (!machine.IsLosingWrites)
            model.FlushedTime = Math.Max(model.FlushedTime, start);
    }

    private void OnSucceeded(VolumeModel model, ClientRequest request, Sectors range, Change change)
    {
        change.End = Tick();
        string? sync = model.SettingsTime < change.Start && !machine.IsLosingWrites ? model.Sync : null;
        if (request.Operation == VolumeOperation.Flush && sync is "standard" or "always")
            NoteFlush(model, change.Start);
        foreach ((long sector, SectorHistory history) in
            model.Within(request.Operation == VolumeOperation.Probe ? range : default))
        {
            bool isHole = request.Buffer.Span[(int)(sector / Sectors.PerPage - range.First / Sectors.PerPage)] == 0;
            Verdict.Require(!isHole || history.Allows(0, change.Start, countsForced: false), "a hole holds no data");
        }
        if (request.Operation != VolumeOperation.Read)
        {
            change.IsForced = sync == "always" || (sync == "standard" && request.ForceUnitAccess);
            return;
        }
        foreach ((long sector, SectorHistory history) in model.Within(range))
        {
            long value = VolumeModel.ValueOf(request.BytesOf(sector), sector);
            history.Require("a read returns what was written", sector, value, change.Start, countsForced: false);
            history.Add(change, value);
        }
    }

    private void OnFailed(VolumeModel model, ClientRequest request, Sectors range, Change change, IoStatus status)
    {
        if (status != IoStatus.NoSpace)
        {
            bool isCutOff = model.Shrinkings.Exists(cut => cut.Change.End > change.Start && range.End > cut.End);
            Verdict.Require(
                isCutOff || (status == IoStatus.IoError && MayFail(model)), "a sound disk gives no errors");
            return;
        }
        Refusals++;
        bool wasThick = model.IsThick && model.SettingsTime < change.Start && !model.MayBeGone;
        Verdict.Require(ExcusesLeaks || !wasThick, "a thick volume never runs out of space");
        bool mayPatchExtent = model.Shape.BlockPages > 1 && (range.First | range.End) % Sectors.PerPage != 0;
        Verdict.Require(
            ExcusesLeaks || model.MayShare || mayPatchExtent || request.Operation == VolumeOperation.Write,
            "a hole needs no space unless pages are shared");
    }
}
