namespace Uzvol.Engine.Vdevs;

/// <summary>What one loop reuses for a pool's disks. It grows to the most that has been in flight at once.</summary>
internal sealed class LoopStock
{
    // Each may hold a few MiB. Reads beyond this wait their turn.
    private const int SurveysMax = 16;

    private readonly Stack<LeafRequest> _requests = [];
    private readonly Stack<Survey> _surveys = [];
    private readonly Queue<VdevRequest> _waiting = [];
    private int _surveysMade;

    /// <summary>While the loop is not using it: makes sure that so many requests need no allocation.</summary>
    public void Reserve(int requests)
    {
        while (_requests.Count < requests)
            _requests.Push(new());
    }

    public LeafRequest TakeRequest() => _requests.TryPop(out LeafRequest? request) ? request : new();

    public void Return(LeafRequest request) => _requests.Push(request);

    public void BeginSurvey(DiskSet disks, VdevRequest request)
    {
        if (_surveys.Count == 0 && _surveysMade < SurveysMax)
        {
            _surveys.Push(new(disks));
            _surveysMade++;
        }
        if (_surveys.TryPop(out Survey? survey))
            survey.Start(request);
        else
            _waiting.Enqueue(request);
    }

    public void EndSurvey(Survey survey)
    {
        if (_waiting.TryDequeue(out VdevRequest? request))
            survey.Start(request);
        else
            _surveys.Push(survey);
    }
}
